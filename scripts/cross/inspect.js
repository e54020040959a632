// Reads a prebuilt addon without running it, and throws if it asks too much of its system.
const assert = require('node:assert');
const { join } = require('node:path');
const { capture } = require('../shell.js');
const { installFromConda } = require('./compilers.js');
const { GLIBC, MACOS } = require('./targets.js');

const ENTRY_POINTS = ['napi_register_module_v1', 'node_api_module_get_api_version_v1'];
const NODE_API = /^(napi|node_api)_/;

function llvm(tool, ...args) {
  const bin = join(installFromConda('llvm', ['llvm-tools=20'], 'bin/llvm-nm'), 'bin');
  return capture(join(bin, `llvm-${tool}`), args, { maxBuffer: 2 ** 26 });
}

const matches = (text, pattern) => Array.from(text.matchAll(pattern), (match) => match[1]);

function expectOnly(names, allowed, what) {
  assert(names.length > 0, `it ${what} nothing`);
  const others = names.filter((name) => !allowed.test(name));
  assert(others.length === 0, `it ${what} ${others.join(', ')}`);
}

/** Anything more could take the place of Node's function of that name, or lose its own to it. */
function expectEntryPoints(exported) {
  assert.deepStrictEqual([...exported].sort(), ENTRY_POINTS);
}

function inspectElf({ file, arch, libc }) {
  const listing = llvm('readelf', '--file-header', '--segments', '--dynamic', '-V', file);
  const symbols = (which) => matches(llvm('nm', '-D', '-j', which, file), /^(\w+)/gm);
  assert.match(listing, arch === 'x64' ? /Machine:.*X86-64/ : /Machine:.*AArch64/);
  const libraries = matches(listing, /Shared library: \[(.+)\]/g);
  const parts = /^(lib(c|m|dl|pthread)|ld-linux[\w-]*)\.so\.\d$/;
  expectOnly(libraries, libc === 'musl' ? /^libc\.so$/ : parts, 'needs');
  expectEntryPoints(symbols('--defined-only'));
  assert(!symbols('--undefined-only').includes('dlopen'), 'it loads libraries');
  assert(!/R(UN)?PATH/.test(listing), 'it names a folder of the machine that built it');
  assert(/NODELETE/.test(listing), 'it can be unloaded');
  assert(/GNU_STACK.* RW /.test(listing), 'it needs an executable stack');
  // Some arm64 kernels have pages of 64 KiB.
  if (arch === 'arm64') expectOnly(matches(listing, /LOAD .* (\w+)$/gm), /^0x10000$/, 'aligns to');
  if (libc === 'musl') return 'musl';
  const newest = Math.max(...matches(listing, /GLIBC_2\.(\d+)/g).map(Number));
  assert(newest > 0 && newest <= Number(GLIBC.slice(2)), `it needs glibc 2.${newest}`);
  return `glibc 2.${newest}`;
}

function inspectMachO({ file, arch }) {
  const listing = llvm('objdump', '--macho', '--private-headers', file);
  assert.match(listing, arch === 'x64' ? /MH_MAGIC_64 +X86_64/ : /MH_MAGIC_64 +ARM64/);
  expectOnly(
    matches(listing, /^ +name (\S+)/gm),
    /^(\/usr\/lib\/(libSystem\.B\.|dyld$)|@rpath\/addon)/,
    'names',
  );
  assert.deepStrictEqual(matches(listing, /minos (\S+)/g), [MACOS]);
  assert(/sectname __unwind_info/.test(listing), 'it cannot throw');
  // dyld never unloads a library that has these, which keeps our SIGBUS handler alive.
  assert(/HAS_TLV_DESCRIPTORS/.test(listing), 'it can be unloaded');
  assert(arch === 'x64' || /LC_CODE_SIGNATURE/.test(listing), 'it is not signed');
  const bindings = llvm('objdump', '--macho', '--bind', '--lazy-bind', file);
  expectOnly(matches(bindings, /flat-namespace +_?(\S+)/g), NODE_API, 'leaves open');
  const exported = matches(llvm('objdump', '--macho', '--exports-trie', file), /^0x\w+ +_?(\S+)/gm);
  // zig has no way to hide the linker's own two, or operator new and delete, which are made to be replaced.
  // Nor the type information of `void()`, which is a name and the same in every program.
  const unavoidable = /^(__dso_handle|_mh_dylib_header|_Z(n[wa]m|d[la]Pv)\w*|_ZT[IS]FvvE)$/;
  expectEntryPoints(exported.filter((name) => !unavoidable.test(name)));
  return `macOS ${MACOS}`;
}

function inspectPe({ file }) {
  const headers = llvm('readobj', '--file-headers', '--coff-imports', file);
  assert.match(headers, /IMAGE_FILE_MACHINE_AMD64/);
  const parts = /^(kernel32|advapi32|ntdll|api-ms-win-[\w-]+)\.dll$/i;
  expectOnly(matches(headers, /^ +Name: (.+)/gm), parts, 'needs');
  expectEntryPoints(matches(llvm('readobj', '--coff-exports', file), /Name: (.+)/g));
  return 'Windows 10';
}

/** Gives what the addon needs, in a few words. */
function inspect(target) {
  try {
    return { linux: inspectElf, darwin: inspectMachO, win32: inspectPe }[target.platform](target);
  } catch (error) {
    throw new Error(`${target.file}: ${error.message}`);
  }
}

module.exports = { inspect };
