// Builds prebuilds/ for linux-x64 and linux-arm64, and checks what each needs of the system.
// With --host it builds for this machine alone and checks nothing, as an install from git must.
const { join } = require('node:path');
const { promisify } = require('node:util');
const prebuildify = promisify(require('prebuildify'));
const { crossToolchain } = require('./cross.js');
const { capture, root } = require('./shell.js');

const ARCHES = ['x64', 'arm64'];
const GLIBC_FLOOR = 34;
const SYSTEM_LIBRARY = /^(libc|libm|libgcc_s|ld-linux[\w-]*)\.so\.\d+$/;

async function build(arch) {
  const { env, prefix } = arch === process.arch ? { env: {}, prefix: '' } : crossToolchain(arch);
  const original = process.env;
  // prebuildify takes the compiler's environment from this process.
  process.env = { ...original, ...env };
  await prebuildify({
    cwd: root,
    arch,
    napi: true,
    tagLibc: true,
    strip: true,
    stripBin: `${prefix}strip`,
    nodeGyp: 'node scripts/compile.js',
    shell: true,
  });
  process.env = original;
}

function checkPortable(arch) {
  const file = join('prebuilds', `linux-${arch}`, 'tansu-dbm.glibc.node');
  const listing = capture('readelf', ['--dynamic', '--version-info', '--wide', file]);
  const matches = (pattern) => Array.from(listing.matchAll(pattern), (match) => match[1]);
  const glibc = Math.max(...matches(/GLIBC_2\.(\d+)/g).map(Number));
  const libraries = matches(/Shared library: \[(.+)\]/g);
  console.log(`${file} needs glibc 2.${glibc} and ${libraries.join(', ')}`);
  if (!(glibc > 0 && glibc <= GLIBC_FLOOR)) throw new Error(`the floor is glibc 2.${GLIBC_FLOOR}`);
  const foreign = libraries.filter((name) => !SYSTEM_LIBRARY.test(name));
  if (foreign.length > 0) throw new Error(`not every system has ${foreign.join(', ')}`);
}

async function main(args) {
  if (args.includes('--host')) return build(process.arch);
  for (const arch of args.length > 0 ? args : ARCHES) {
    if (!ARCHES.includes(arch)) throw new Error(`${arch} is not one of ${ARCHES.join(', ')}`);
    await build(arch);
    checkPortable(arch);
  }
}

main(process.argv.slice(2)).catch((error) => {
  console.error(`Cannot make the prebuilds: ${error.message}`);
  process.exitCode = 1;
});
