// What a build of the addon needs and makes, in a checkout and in an installed package alike.
// Uses nothing from node_modules, which may not exist yet.
const { spawnSync } = require('node:child_process');
const { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync } = require('node:fs');
const { endianness } = require('node:os');
const { dirname, join } = require('node:path');

/** By the names that a system gives itself, and those it is like, in /etc/os-release. */
const LINUX_COMMANDS = [
  [/^(debian|ubuntu)$/, 'apt install cmake g++ make zlib1g-dev'],
  [/^(fedora|rhel|centos)$/, 'dnf install cmake gcc-c++ make libstdc++-static zlib-devel'],
  [/^alpine$/, 'apk add cmake g++ make linux-headers zlib-dev zlib-static'],
  [/^arch$/, 'pacman -S cmake gcc make zlib'],
  [/^(open)?suse$/, 'zypper install cmake gcc-c++ make zlib-devel'],
];

const ON_WINDOWS = `Use Node for x64, which Windows on Arm runs too: the package has an addon for it.
In a clone, run \`npm run prebuilds win32-x64\` on Linux or in WSL 2, and copy prebuilds/ here.`;

function readOsRelease() {
  const file = ['/etc/os-release', '/usr/lib/os-release'].find(existsSync);
  return file ? readFileSync(file, 'utf8') : '';
}

/** What a build takes, and how to install that on this system. */
function whatToInstall(platform = process.platform, osRelease = readOsRelease()) {
  const needs = "A build takes CMake 3.18, a C++20 compiler, Make or Ninja, and zlib's headers.";
  if (platform === 'win32') return ON_WINDOWS;
  if (platform === 'darwin') return `${needs} Run:\n  xcode-select --install\n  brew install cmake`;
  const names = Array.from(osRelease.matchAll(/^ID(?:_LIKE)?=(.*)/gm), ([, value]) => value)
    .join(' ')
    .split(/["'\s]+/);
  const command = LINUX_COMMANDS.find(([family]) => names.some((name) => family.test(name)))?.[1];
  return command ? `${needs} As root, run:\n  ${command}` : needs;
}

function isInstalled(program) {
  return !spawnSync(program, ['--version'], { stdio: 'ignore' }).error;
}

/** Throws if a tool is not on the path. Only CMake can tell whether the tools will do. */
function checkTools() {
  requireFitProcessor();
  if (process.platform === 'win32') throw new Error('Windows has no build from source');
  const choices = {
    CMake: ['cmake'],
    // $CXX may hold arguments, so that too is left to CMake.
    ...(!process.env.CXX && { 'a C++ compiler': ['c++', 'g++', 'clang++'] }),
    'Make or Ninja': ['make', 'ninja'],
  };
  const missing = Object.keys(choices).filter((tool) => !choices[tool].some(isInstalled));
  if (missing.length > 0) throw new Error(`this machine lacks ${missing.join(', and ')}`);
}

/** Ends this script where no tools would help. */
function requireFitProcessor() {
  if (process.arch.endsWith('64') && endianness() === 'LE') return;
  console.error(`Tansu needs a 64-bit, little-endian Node, and this one is for ${process.arch}.`);
  process.exit(1);
}

/** Reports a failed build, and makes the script fail. */
function explain(error) {
  console.error(`Cannot build Tansu's addon: ${error.message}\n${whatToInstall()}`);
  process.exitCode = 1;
}

/** Puts a new addon where the loader looks first. */
function putInPlace(built) {
  const target = join(__dirname, '..', 'build', 'Release', 'addon.node');
  mkdirSync(dirname(target), { recursive: true });
  // Renamed into place, because writing over a library crashes the processes that have it loaded.
  copyFileSync(built, `${target}.new`);
  renameSync(`${target}.new`, target);
}

module.exports = { checkTools, explain, isInstalled, putInPlace, whatToInstall };
