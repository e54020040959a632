// The tarball, projects outside the checkout that install it, and the runtimes to try it on.
const assert = require('node:assert');
const { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { delimiter, join } = require('node:path');
const { root, spawnProgram } = require('../shell.js');

const NPM_FLAGS = ['--no-audit', '--no-fund', '--prefer-offline'];

// What `npm run` adds would let a project find the checkout's own tools and settings.
const userEnv = Object.fromEntries(
  Object.entries(process.env).filter(
    ([name]) => !/^(npm_(package|lifecycle)_|npm_config_local_prefix)/.test(name),
  ),
);
// Windows spells it Path.
const pathName = Object.keys(userEnv).find((name) => name.toUpperCase() === 'PATH');
userEnv[pathName] = process.env.PATH.split(delimiter)
  .filter((dir) => !dir.includes('node_modules'))
  .join(delimiter);

/** Runs a program and gives `{ status, output }`. */
function attempt(cwd, program, args, env = {}) {
  const result = spawnProgram(program, args, {
    cwd,
    env: { ...userEnv, ...env },
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
  });
  return { status: result.status, output: result.error?.message ?? result.stdout + result.stderr };
}

/** Runs a program that must succeed, and gives what it printed. */
function exec(cwd, program, args, env) {
  const { status, output } = attempt(cwd, program, args, env);
  assert(status === 0, `\`${[program, ...args].join(' ')}\` failed:\n${output}`);
  return output;
}

/** Runs a program that must do the main job. */
function expectMainJob(cwd, program, args, env) {
  assert.match(exec(cwd, program, args, env), /^The main job ran$/m);
}

/** Installs a package under build/, where it stays for the next run, and gives one of its files. */
function installTool(spec, file, flags = []) {
  const dir = join(root, 'build', 'tools', spec.replace(/\W/g, '-'));
  const path = join(dir, 'node_modules', file);
  if (!existsSync(path)) {
    mkdirSync(dir, { recursive: true });
    writeFileSync(join(dir, 'package.json'), '{ "private": true }');
    exec(dir, 'npm', ['install', ...NPM_FLAGS, '--ignore-scripts=false', ...flags, spec]);
  }
  return path;
}

/** The program of another Node. --force lets npm install one for another processor. */
function installNode(version, arch = process.arch) {
  return installTool(`node-linux-${arch}@${version}`, `node-linux-${arch}/bin/node`, ['--force']);
}

const packageIn = (project) => join(project, 'node_modules', 'tansu-dbm');

class Workbench {
  dir = mkdtempSync(join(tmpdir(), 'tansu-platforms-'));
  #tarball;
  #made = new Map();

  /** Without a `tarball`, it packs one. */
  constructor(tarball) {
    this.#tarball = tarball;
  }

  /** The path of the packed package. */
  get tarball() {
    if (!this.#tarball) {
      exec(root, 'npm', ['pack', '--pack-destination', this.dir]);
      this.#tarball = join(this.dir, `tansu-dbm-${require('../../package.json').version}.tgz`);
    }
    return this.#tarball;
  }

  /** A project with the consumer's scripts and, if `installArgs` are given, what they install. */
  project(name, installArgs, env) {
    const dir = join(this.dir, name);
    cpSync(join(__dirname, 'consumer'), dir, { recursive: true });
    writeFileSync(join(dir, 'package.json'), '{ "name": "consumer", "private": true }');
    if (installArgs) exec(dir, 'npm', ['install', ...NPM_FLAGS, ...installArgs], env);
    return dir;
  }

  /** A project with the tarball installed, for checks that leave it as it is. */
  get installed() {
    return this.once('installed', () =>
      this.project('installed', ['--ignore-scripts', this.tarball]),
    );
  }

  /** What `make` gave when it was first asked for under this name. */
  once(name, make) {
    if (!this.#made.has(name)) this.#made.set(name, make());
    return this.#made.get(name);
  }

  remove() {
    rmSync(this.dir, { recursive: true });
  }
}

module.exports = { Workbench, attempt, exec, expectMainJob, installNode, installTool, packageIn };
