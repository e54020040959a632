import { spawnSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { whatToInstall } from '../../scripts/toolchain.js';
import { scratchDir } from '../support/scratch.js';

test.each([
  ['ID=debian\nVERSION_ID="12"', 'apt install'],
  ['ID=linuxmint\nID_LIKE="ubuntu debian"', 'apt install'],
  ['ID="rocky"\nID_LIKE="rhel centos fedora"', 'dnf install'],
  ['NAME="Alpine Linux"\nID=alpine', 'apk add'],
  ['ID=manjaro\nID_LIKE=arch', 'pacman -S'],
  ['ID="opensuse-leap"\nID_LIKE="suse opensuse"', 'zypper install'],
])('a system that says %j is told to use %s', (osRelease, command) => {
  expect(whatToInstall('linux', osRelease)).toContain(`\n  ${command} cmake `);
});

test('other systems are not told to use the package manager of a Linux', () => {
  expect(whatToInstall('linux', 'ID=nixos\nVERSION_ID=debian')).toMatch(/zlib's headers\.$/);
  expect(whatToInstall('darwin', '')).toMatch(/xcode-select --install\n {2}brew install cmake$/);
  expect(whatToInstall('win32', '')).toMatch(/WSL/);
});

test.each([
  [[], 'CMake, and a C++ compiler, and Make or Ninja'],
  [['cmake', 'ninja'], 'a C++ compiler'],
  [['clang++', 'make'], 'CMake'],
])('a fresh clone with only %j says what it lacks, before it installs anything', (tools, lack) => {
  const [clone, PATH] = [scratchDir(), scratchDir()];
  cpSync('scripts', join(clone, 'scripts'), { recursive: true });
  for (const tool of tools) writeFileSync(join(PATH, tool), '#!/bin/sh\n', { mode: 0o755 });
  const options = { cwd: clone, env: { PATH }, encoding: 'utf8' } as const;
  const { status, stderr } = spawnSync(process.execPath, ['scripts/ensure.js'], options);
  expect(stderr).toBe(
    `Cannot build Tansu's addon: this machine lacks ${lack}\n${whatToInstall()}\n`,
  );
  expect(status).toBe(1);
  expect(readdirSync(clone)).toEqual(['scripts']);
});

/** Runs the script in a clone whose only tool is an npm that prints its arguments. */
function ensureAs(platform: string, arch: string, ...prebuilds: string[]) {
  const [clone, PATH] = [scratchDir(), scratchDir()];
  cpSync('scripts', join(clone, 'scripts'), { recursive: true });
  for (const folder of prebuilds) {
    mkdirSync(join(clone, 'prebuilds', folder), { recursive: true });
    writeFileSync(join(clone, 'prebuilds', folder, 'tansu-dbm.node'), '');
  }
  // On Windows, Node runs npm through this shell.
  const comspec = '/bin/sh';
  writeFileSync(join(PATH, 'npm'), '#!/bin/sh\necho npm "$@"\n', { mode: 0o755 });
  const program = `Object.defineProperty(process, 'platform', { value: '${platform}' });
    Object.defineProperty(process, 'arch', { value: '${arch}' });
    require('./scripts/ensure.js');`;
  const options = { cwd: clone, env: { PATH, comspec }, encoding: 'utf8' } as const;
  const { status, stderr } = spawnSync(process.execPath, ['-e', program], options);
  return { status, stderr };
}

test('a clone on Windows is told where to get an addon, and then builds the rest', () => {
  expect(ensureAs('win32', 'x64')).toEqual({
    status: 1,
    stderr: expect.stringMatching(/no build from source\n.*npm run prebuilds win32-x64/s),
  });
  expect(ensureAs('win32', 'x64', 'win32-x64')).toEqual({
    status: 0,
    stderr: expect.stringMatching(/npm run --silent build:js\n$/),
  });
});

test.each(['arm', 'ia32', 's390x'])('Node for %s is not sent to install a compiler', (arch) => {
  expect(ensureAs('linux', arch)).toEqual({
    status: 1,
    stderr: `Tansu needs a 64-bit, little-endian Node, and this one is for ${arch}.\n`,
  });
});
