// What the project's scripts share. Uses nothing from node_modules, which may not exist yet.
const { spawnSync } = require('node:child_process');
const { existsSync, readFileSync } = require('node:fs');
const { join } = require('node:path');

const root = join(__dirname, '..');

/** Runs a program to its end, and ends this script if it fails. Gives its output if that is piped. */
function run(program, args, options = {}) {
  const result = spawnSync(program, args, {
    cwd: root,
    stdio: 'inherit',
    encoding: 'utf8',
    // npm is a batch file on Windows.
    shell: process.platform === 'win32' && program === 'npm',
    ...options,
  });
  if (result.status === 0) return result.stdout;
  const cause = result.error?.message ?? `it ended with ${result.signal ?? result.status}`;
  console.error(`\`${[program, ...args].join(' ')}\` failed: ${cause}`);
  process.exit(result.status || 1);
}

/** Runs a program and gives what it prints. */
function capture(program, args, options = {}) {
  return run(program, args, { stdio: ['ignore', 'pipe', 'inherit'], ...options });
}

/** Runs `npm ci` in `dir` unless its node_modules already holds what its lock file asks for. */
function installIfStale(dir, flags = []) {
  const packagesOf = (file) => (existsSync(file) ? JSON.parse(readFileSync(file)).packages : {});
  const installed = packagesOf(join(dir, 'node_modules', '.package-lock.json'));
  const stale = Object.entries(packagesOf(join(dir, 'package-lock.json'))).some(
    ([path, wanted]) =>
      path !== '' &&
      !wanted.optional &&
      !wanted.devOptional &&
      installed[path]?.version !== wanted.version,
  );
  if (!stale) return;
  const args = ['ci', '--include=dev', '--no-audit', '--no-fund', ...flags];
  run('npm', args, { cwd: dir, stdio: ['ignore', 2, 2] });
}

module.exports = { capture, installIfStale, root, run };
