// Installs each target's compiler from conda-forge, and describes it to CMake. Needs no root.
const {
  copyFileSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  writeFileSync,
} = require('node:fs');
const { join, resolve } = require('node:path');
const { root, run, shellWord } = require('../shell.js');
const { isInstalled } = require('../toolchain.js');
const { GLIBC } = require('./targets.js');

/** Holds everything that is downloaded, and zig's cache. Checkouts may share it. */
const toolchains = resolve(process.env.TANSU_TOOLCHAINS || join(root, 'build', 'toolchains'));

/** Gives the folder of a conda environment, and makes it first unless it has the file `proof`. */
function installFromConda(name, packages, proof) {
  const dir = join(toolchains, name);
  if (existsSync(join(dir, proof))) return dir;
  if (!isInstalled('micromamba')) {
    throw new Error(
      `${packages.join(' and ')} come from conda-forge, which takes micromamba on the path. ` +
        'It is a single program: https://mamba.readthedocs.io/en/latest/installation/micromamba-installation.html',
    );
  }
  console.log(`Installing ${packages.join(' and ')} in ${dir}`);
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  run('micromamba', ['create', '--quiet', '--yes', '--prefix', dir, ...channel, ...packages]);
  return dir;
}

/** A new time on a compiler or a toolchain file would make everything compile again. */
function writeIfChanged(file, text, mode) {
  if (!existsSync(file) || readFileSync(file, 'utf8') !== text) writeFileSync(file, text, { mode });
  return file;
}

/** The start of the paths of g++ and binutils for glibc on the target's processor. */
function gnuPrefix({ arch, processor }) {
  const [subdir, version] = arch === 'x64' ? ['linux-64', 14] : ['linux-aarch64', 15];
  const packages = [`gxx_impl_${subdir}=${version}`, `sysroot_${subdir}=${GLIBC}`];
  const prefix = join('bin', `${processor}-conda-linux-gnu-`);
  return join(installFromConda(`gxx-${arch}`, packages, `${prefix}g++`), prefix);
}

function gnuTools(target) {
  const prefix = gnuPrefix(target);
  return { CMAKE_C_COMPILER: `${prefix}gcc`, CMAKE_CXX_COMPILER: `${prefix}g++` };
}

const installZig = () => installFromConda('zig', ['zig=0.15.2'], 'bin/zig');

/** conda leaves a package's licence in its cache, which may be emptied later. */
function zigLicence() {
  const kept = join(installZig(), 'LICENSE');
  if (existsSync(kept)) return kept;
  const records = join(installZig(), 'conda-meta');
  const record = readdirSync(records).find((name) => name.startsWith('zig-'));
  const unpacked = JSON.parse(readFileSync(join(records, record), 'utf8')).extracted_package_dir;
  copyFileSync(join(unpacked, 'info', 'licenses', 'zig-source', 'LICENSE'), kept);
  return kept;
}

/** Names and licence files of what the compiler puts into the addon. That of g++ asks for no notice. */
function runtimeLicences({ platform, zigTarget }) {
  if (!zigTarget) return [];
  const lib = join(installZig(), 'lib', 'zig');
  const llvm = ['libcxx', 'libcxxabi', 'libunwind'].map((name) => [
    name,
    join(lib, name, 'LICENSE.TXT'),
  ]);
  const mingw = platform === 'win32' ? [['mingw-w64', join(lib, 'libc/mingw/COPYING')]] : [];
  return [['zig', zigLicence()], ...llvm, ...mingw];
}

function zigTools({ zigTarget }, dir) {
  const zig = join(installZig(), 'bin', 'zig');
  const cache = shellWord(join(toolchains, 'zig-cache'));
  const script = (name, ...lines) => {
    const start = `#!/bin/sh\nexport ZIG_GLOBAL_CACHE_DIR=${cache} ZIG_LOCAL_CACHE_DIR=${cache}`;
    return writeIfChanged(join(dir, name), `${[start, ...lines].join('\n')}\n`, 0o755);
  };
  const compiler = (name) =>
    script(
      name,
      // Linking CMake's probe would build a second C runtime.
      'case "$*" in *CompilerId*) set -- -c "$@";; esac',
      // Unoptimised code would otherwise get zig's sanitizer.
      `exec ${shellWord(zig)} ${name} -target ${zigTarget} -fno-sanitize=undefined "$@"`,
    );
  return {
    CMAKE_C_COMPILER: compiler('cc'),
    CMAKE_CXX_COMPILER: compiler('c++'),
    CMAKE_AR: script('ar', `exec ${shellWord(zig)} ar "$@"`),
    CMAKE_RANLIB: script('ranlib', `exec ${shellWord(zig)} ranlib "$@"`),
    // CMake insists on one for macOS, and uses it only to install.
    CMAKE_INSTALL_NAME_TOOL: '/bin/false',
    CMAKE_TRY_COMPILE_TARGET_TYPE: 'STATIC_LIBRARY',
    // From 3.27 on, CMake would pass the linker an option that zig refuses.
    CMAKE_LINK_DEPENDS_USE_LINKER: 'OFF',
  };
}

/** Gives the path of a CMake toolchain file for the target. */
function toolchainFile(target) {
  if (process.platform !== 'linux' || process.arch !== 'x64') {
    throw new Error('the compilers run on Linux x64; `npm run build` builds for this machine');
  }
  const dir = join(toolchains, 'cmake', target.name);
  mkdirSync(dir, { recursive: true });
  const settings = {
    CMAKE_SYSTEM_NAME: target.system,
    CMAKE_SYSTEM_PROCESSOR: target.processor,
    ...(target.zigTarget ? zigTools(target, dir) : gnuTools(target)),
  };
  const lines = Object.entries(settings).map(([name, value]) => `set(${name} [[${value}]])\n`);
  return writeIfChanged(join(dir, 'toolchain.cmake'), lines.join(''));
}

module.exports = { gnuPrefix, installFromConda, runtimeLicences, toolchainFile, toolchains };
