// Makes an official Node run on another C library or processor, without root or a container.
const fs = require('node:fs');
const { join } = require('node:path');
const { gnuPrefix } = require('../cross/compilers.js');
const { unpackDebian } = require('../cross/debian.js');
const { shellWord } = require('../shell.js');
const { isInstalled } = require('../toolchain.js');
const { exec, installNode } = require('./workbench.js');

/** The oldest line, and the one that asks least of the C library. */
const NODE = '20.20.2';

const loaderOf = ({ arch }) => (arch === 'x64' ? 'ld-linux-x86-64.so.2' : 'ld-linux-aarch64.so.1');

function compileShim(target, source, library) {
  const flags = ['-shared', '-fPIC', '-O1', '-nostdlib', '-o', library];
  exec(__dirname, `${gnuPrefix(target)}gcc`, [...flags, join('shims', source)]);
}

/** Gives the dynamic linker, and the folders that it must search after `dir`. */
function cLibrary(target, dir) {
  if (target.libc === 'glibc') {
    const sysroot = exec(dir, `${gnuPrefix(target)}gcc`, ['-print-sysroot']).trim();
    return { linker: join(sysroot, 'lib64', loaderOf(target)), folders: [join(sysroot, 'lib64')] };
  }
  // Node needs a library of this name, so musl loads the shim in its place.
  compileShim(target, 'glibc_names.c', join(dir, loaderOf(target)));
  const linker = join(dir, `ld-musl-${target.processor}.so.1`);
  const musl = unpackDebian('musl', target.arch);
  fs.copyFileSync(join(musl, 'lib', `${target.processor}-linux-musl`, 'libc.so'), linker);
  return { linker, folders: [] };
}

function emulatorFor({ arch, processor }) {
  if (arch === process.arch) return [];
  const qemu = `qemu-${processor}`;
  if (!isInstalled(qemu)) throw new Error(`${qemu} is missing: apt install qemu-user`);
  // The default has pointer authentication, which is slow to emulate.
  return [qemu, '-cpu', 'cortex-a72'];
}

/** Gives the path of a script, made in `dir`, that is Node on the oldest system of a Linux target. */
function nodeOn(target, dir, { shim } = {}) {
  fs.mkdirSync(dir);
  for (const name of ['libstdc++.so.6', 'libgcc_s.so.1']) {
    const path = exec(dir, `${gnuPrefix(target)}g++`, [`-print-file-name=${name}`]).trim();
    fs.copyFileSync(path, join(dir, name));
  }
  const { linker, folders } = cLibrary(target, dir);
  if (shim) compileShim(target, shim, join(dir, 'shim.so'));
  const command = [
    ...emulatorFor(target),
    ...[linker, '--library-path', [dir, ...folders].join(':')],
    ...(shim ? ['--preload', join(dir, 'shim.so')] : []),
    // musl's linker drops its own words from the stack, and Node's start-up code on arm64 does not
    // align it again. So their number must be even.
    ...(target.libc === 'musl' ? ['--'] : []),
    installNode(NODE, target.arch),
  ];
  const script = join(dir, 'node');
  // Its children must start in the same way. Tansu's loader finds the linker's name there too.
  fs.writeFileSync(`${script}.js`, `process.execPath = ${JSON.stringify(script)};\n`);
  const lines = [
    '#!/bin/sh',
    `export NODE_OPTIONS=${shellWord(`--require ${JSON.stringify(`${script}.js`)}`)}`,
    `exec ${command.map(shellWord).join(' ')} "$@"\n`,
  ];
  fs.writeFileSync(script, lines.join('\n'), { mode: 0o755 });
  return script;
}

module.exports = { nodeOn };
