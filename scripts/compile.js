// Compiles the addon with cmake-js and puts it in build/Release, where the loader looks first.
//
//   --debug      unoptimised and file by file, for quick rebuilds
//   --arch=ARCH  for another processor; the environment must name its compiler
//   --sanitize=address  for scripts/test-addon-asan.sh; Node must preload the sanitizer's library
//
// Each flavour keeps its own tree under build/, so that switching between them recompiles nothing.
// Other arguments are ignored: prebuildify calls this script as it would call node-gyp.
const { copyFileSync, mkdirSync, renameSync } = require('node:fs');
const { join } = require('node:path');
const { parseArgs } = require('node:util');
const { BuildSystem } = require('cmake-js');

const root = join(__dirname, '..');

async function compile({ debug = false, arch = process.arch, sanitize } = {}) {
  const config = debug || sanitize ? 'Debug' : 'Release';
  const out = join(root, 'build', `${arch}-${sanitize ?? config.toLowerCase()}`);
  // Lets ccache share its results between checkouts.
  process.env.CCACHE_BASEDIR ??= root;
  process.env.CCACHE_NOHASHDIR ??= '1';

  const system = new BuildSystem({
    directory: root,
    out,
    config,
    arch,
    target: 'addon',
    cMakeOptions: {
      CMAKE_UNITY_BUILD: debug ? 'OFF' : 'ON',
      CMAKE_INTERPROCEDURAL_OPTIMIZATION: debug || sanitize ? 'OFF' : 'ON',
      TANSU_SANITIZE: sanitize ?? '',
      TANSU_WERROR: process.env.TANSU_WERROR ? 'ON' : 'OFF',
    },
  });
  system.log.level = 'warn';
  await system.configure();
  await system.build();

  // Renamed into place, because writing over a library crashes the processes that have it loaded.
  const target = join(root, 'build', 'Release', 'addon.node');
  mkdirSync(join(target, '..'), { recursive: true });
  copyFileSync(join(out, config, 'addon.node'), `${target}.new`);
  renameSync(`${target}.new`, target);
}

module.exports = { compile };

if (require.main === module) {
  const options = {
    debug: { type: 'boolean' },
    arch: { type: 'string' },
    sanitize: { type: 'string' },
  };
  compile(parseArgs({ options, strict: false }).values).catch((error) => {
    console.error(`Cannot compile the addon: ${error.message}`);
    process.exitCode = 1;
  });
}
