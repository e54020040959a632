// What the project's scripts share. Uses nothing from node_modules, which may not exist yet.
const { spawn, spawnSync } = require('node:child_process');
const { existsSync, readdirSync, readFileSync } = require('node:fs');
const { availableParallelism } = require('node:os');
const { basename, join, resolve } = require('node:path');

const root = join(__dirname, '..');
const jobs = Number(process.env.JOBS) || availableParallelism();

/** As `spawnSync`, and it can start npm on Windows, where that is a batch file. */
function spawnProgram(program, args, options) {
  if (process.platform !== 'win32' || program !== 'npm') return spawnSync(program, args, options);
  // A shell takes one line, and Node warns if it gets a list too.
  return spawnSync([program, ...args].join(' '), { ...options, shell: true });
}

/** Runs a program to its end, and ends this script if it fails. Gives its output if that is piped. */
function run(program, args, options = {}) {
  const result = spawnProgram(program, args, {
    cwd: root,
    stdio: 'inherit',
    encoding: 'utf8',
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

/** Runs a program, and prints what it said only once it has ended. Gives whether it succeeded. */
function runQuietly([program, ...args], heading) {
  const child = spawn(program, args, { cwd: root, stdio: ['ignore', 'pipe', 'pipe'] });
  const output = [];
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => output.push(data));
  child.on('error', (error) => output.push(Buffer.from(`${error.message}\n`)));
  return new Promise((done) => {
    child.on('close', (code, signal) => {
      const verdict = code === 0 ? '' : `${program} ended with ${signal ?? code}\n`;
      process.stdout.write(`${heading ? `${program}\n` : ''}${Buffer.concat(output)}${verdict}`);
      done(code === 0);
    });
  });
}

/** Runs every `[program, ...args]`, `jobs` at a time. This script will fail if any of them does. */
async function runTogether(commands, { headings = false } = {}) {
  const queue = commands.values();
  const work = async () => {
    for (const command of queue) if (!(await runQuietly(command, headings))) process.exitCode = 1;
  };
  await Promise.all(Array.from({ length: jobs }, work));
}

/** The files under `dir` whose names match, in order. Paths are from the root of the project. */
function filesIn(dir, pattern) {
  return readdirSync(resolve(root, dir), { recursive: true })
    .filter((path) => pattern.test(basename(path)))
    .map((path) => join(dir, path))
    .sort();
}

/** Quotes text for a script of sh. */
function shellWord(text) {
  return `'${text.replaceAll("'", "'\\''")}'`;
}

/** Ends this script for a wrong command line. */
function refuse(message) {
  console.error(message);
  process.exit(2);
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

module.exports = {
  capture,
  filesIn,
  installIfStale,
  jobs,
  refuse,
  root,
  run,
  runTogether,
  shellWord,
  spawnProgram,
};
