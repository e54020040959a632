// Each test lays out a package or a bundle of its own, and loads it in a new process.
import { execFileSync, spawnSync } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { describe, expect, test } from 'vitest';
import { CHILD_ENV } from '../support/child-env.js';
import { scratchDir } from '../support/scratch.js';

const FOLDER = `${process.platform}-${process.arch}`;
const GLIBC = `prebuilds/${FOLDER}/tansu-dbm.glibc.node`;
const MUSL = `prebuilds/${FOLDER}/tansu-dbm.musl.node`;
const ADDON = resolve(['build/Release/addon.node', GLIBC].find(existsSync) ?? '');
const PACKAGE = 'app/node_modules/tansu-dbm';
const COMPILER = /compiler|CMake|npm rebuild/;

interface Launch {
  env?: Record<string, string>;
  flags?: string[];
  /** Code that runs first. */
  before?: string;
}

function site() {
  const dir = scratchDir();
  const at = (name: string) => {
    mkdirSync(dirname(join(dir, name)), { recursive: true });
    return join(dir, name);
  };
  const copy = (from: string, name: string) => copyFileSync(from, at(name));
  return {
    dir,
    at,
    copy,
    install(folder = PACKAGE, changes = {}) {
      const manifest = { ...JSON.parse(readFileSync('package.json', 'utf8')), ...changes };
      writeFileSync(at(`${folder}/package.json`), JSON.stringify(manifest));
      copy('dist/index.js', `${folder}/dist/index.js`);
    },
    compile(name: string, source: string, ...flags: string[]) {
      const env = { ...process.env, LD_PRELOAD: '' };
      const args = ['-fPIC', '-x', 'c', '-', '-x', 'none', ...flags, '-o', at(name)];
      execFileSync('cc', args, { input: source, env });
    },
    /** Gives the addon that has stored a record, relative to the site, or else the error's message. */
    load(entry = PACKAGE, { env, flags = [], before = '' }: Launch = {}) {
      const program = `${before};
        try {
          require(${JSON.stringify(join(dir, entry))}).DBM.open('').set('key', 'value');
          console.log(Object.keys(require.cache).find((path) => path.endsWith('.node')));
        } catch (error) {
          console.log(error.message);
        }`;
      writeFileSync(at('app/main.js'), program);
      const { stdout } = spawnSync(process.execPath, [...flags, 'app/main.js'], {
        cwd: dir,
        env: { ...CHILD_ENV, PREBUILDS_ONLY: '', ...env },
        encoding: 'utf8',
      });
      return stdout.trim().replaceAll(`${dir}/`, '');
    },
  };
}

function installed(...addons: string[]) {
  const here = site();
  here.install();
  for (const name of addons) here.copy(ADDON, `${PACKAGE}/${name}`);
  return here;
}

const pretend = (name: string, value: string) =>
  `Object.defineProperty(process, '${name}', { value: ${JSON.stringify(value)} })`;

describe('which addon loads', () => {
  test('one that was built here comes before the prebuilt one, unless PREBUILDS_ONLY is set', () => {
    const { load } = installed(GLIBC, 'build/Release/addon.node');
    expect(load()).toBe(`${PACKAGE}/build/Release/addon.node`);
    expect(load(PACKAGE, { env: { PREBUILDS_ONLY: '1' } })).toBe(`${PACKAGE}/${GLIBC}`);
  });

  test('TANSU_ADDON names the file, and TANSU_DBM_PREBUILD a folder like the package', () => {
    const { load, copy } = installed(GLIBC);
    copy(ADDON, 'my addon.node');
    copy(ADDON, `kept/${GLIBC}`);
    expect(load(PACKAGE, { env: { TANSU_ADDON: 'my addon.node' } })).toBe('my addon.node');
    expect(load(PACKAGE, { env: { TANSU_DBM_PREBUILD: 'kept' } })).toBe(`kept/${GLIBC}`);
  });

  test('prebuilds beside the executable are found', () => {
    const { load, copy, at } = installed();
    copy(ADDON, `bin/${GLIBC}`);
    expect(load(PACKAGE, { before: pretend('execPath', at('bin/app')) })).toBe(`bin/${GLIBC}`);
  });

  test("musl is known by the executable's linker, or else by the lack of a glibc", () => {
    const { load, compile, at } = installed(GLIBC, MUSL);
    compile('node', 'int main() {}', '-Wl,--dynamic-linker=/lib/ld-musl-x86_64.so.1');
    const unreadable = pretend('execPath', at('gone'));
    const noGlibc = 'process.report.getReport = () => ({ header: {} })';
    const chosen = (launch: Launch) => load(PACKAGE, launch).slice(PACKAGE.length + 1);
    expect(chosen({})).toBe(GLIBC);
    expect(chosen({ before: pretend('execPath', at('node')) })).toBe(MUSL);
    expect(chosen({ before: unreadable })).toBe(GLIBC);
    expect(chosen({ before: `${unreadable}; ${noGlibc}` })).toBe(MUSL);
    expect(chosen({ env: { LIBC: 'musl' } })).toBe(MUSL);
  });

  test('a bundle uses the installed package, found from itself or from the main script', () => {
    const { load, copy } = installed(GLIBC);
    for (const bundle of ['app/out/deep/bundle.js', 'far/away/bundle.js']) {
      copy('dist/index.js', bundle);
      expect(load(bundle)).toBe(`${PACKAGE}/${GLIBC}`);
    }
  });

  test('a bundle uses prebuilds in the folder above it', () => {
    const { load, copy } = site();
    copy('dist/index.js', 'out/app/bundle.js');
    copy(ADDON, `out/${GLIBC}`);
    expect(load('out/app/bundle.js')).toBe(`out/${GLIBC}`);
  });

  test('a bundle takes nothing from the working directory', () => {
    const { load, copy, install, at } = site();
    install('work/node_modules/tansu-dbm');
    copy(ADDON, `work/node_modules/tansu-dbm/${GLIBC}`);
    copy(ADDON, `work/${GLIBC}`);
    copy('dist/index.js', 'app/out/bundle.js');
    const before = `process.chdir(${JSON.stringify(at('work'))})`;
    expect(load('app/out/bundle.js', { before })).toMatch(/cannot load/);
  });
});

describe('the error names the cause, and no compiler', () => {
  function expectCause(message: string, cause: RegExp) {
    expect(message).toMatch(/^tansu-dbm cannot load its native addon on /);
    expect(message).toMatch(cause);
    expect(message).not.toMatch(COMPILER);
  }

  test('a bundle without the package, or beside another version of it', () => {
    const { load, copy, install } = site();
    copy('dist/index.js', 'app/out/bundle.js');
    expectCause(load('app/out/bundle.js'), /a bundler .* not installed.*TANSU_ADDON/s);
    install(PACKAGE, { version: '0.0.1' });
    copy(ADDON, `${PACKAGE}/${GLIBC}`);
    expectCause(load('app/out/bundle.js'), /a bundler .* has version 0\.0\.1/);
  });

  test("Node's permission model, and --no-addons", () => {
    const { load, dir } = installed(GLIBC);
    const model = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const flags = [model, `--allow-fs-read=${dir}/`];
    expectCause(load(PACKAGE, { flags }), /pass --allow-addons/);
    expect(load(PACKAGE, { flags: [...flags, '--allow-addons'] })).toBe(`${PACKAGE}/${GLIBC}`);
    expectCause(load(PACKAGE, { flags: ['--no-addons'] }), /Do not pass --no-addons/);
  });

  test('a named file that is missing, is a script, or is another addon', () => {
    const { load, at, compile } = installed(GLIBC);
    const named = (TANSU_ADDON: string) => load(PACKAGE, { env: { TANSU_ADDON } });
    writeFileSync(at('script.js'), 'process.exit()');
    compile(
      'other.node',
      'void* napi_register_module_v1(void* e, void* x) { return x; }',
      '-shared',
    );
    expectCause(named('gone.node'), /gone\.node.*\nTANSU_ADDON must/);
    expectCause(named('script.js'), /does not end in \.node\nTANSU_ADDON must/);
    expectCause(named('other.node'), /is another addon\nTANSU_ADDON must/);
    expectCause(load(PACKAGE, { env: { TANSU_DBM_PREBUILD: 'gone' } }), /PREBUILD names gone/);
  });

  test('a damaged addon', () => {
    const { load, at } = installed();
    writeFileSync(at(`${PACKAGE}/${GLIBC}`), 'text'.repeat(100));
    expectCause(load(), /invalid ELF header\nThe file is damaged/);
  });

  test('a macOS that is older than the addon', () => {
    const { load, at } = installed();
    writeFileSync(at(`${PACKAGE}/prebuilds/darwin-${process.arch}/tansu-dbm.node`), 'refused');
    const on = (release: string) => {
      const before = `${pretend('platform', 'darwin')}; require('os').release = () => '${release}'`;
      return load(PACKAGE, { before });
    };
    expectCause(on('21.6.0'), /macOS is too old.*\nThe addon needs macOS 13/);
    expectCause(on('22.1.0'), /The file is damaged/);
  });

  test('a Windows without a prebuilt addon, since it cannot build one', () => {
    const { load } = installed(GLIBC);
    const on = (arch: string) =>
      load(PACKAGE, { before: `${pretend('platform', 'win32')}; ${pretend('arch', arch)}` });
    expectCause(on('arm64'), /no prebuilt addon.*\nUse Node for x64/);
    expectCause(on('x64'), /no prebuilt addon.*\nInstall the package again/);
  });

  test('a checkout that is not built', () => {
    const { load, at } = installed();
    mkdirSync(at(`${PACKAGE}/lib`));
    expectCause(load(), /npm run build/);
  });
});

describe('the error advises a build', () => {
  test('on a platform without a prebuilt addon', () => {
    const { load, copy } = installed(GLIBC);
    const onMusl = load(PACKAGE, { env: { LIBC: 'musl' } });
    expect(onMusl).toMatch(`on ${FOLDER} with musl: it has no prebuilt addon`);
    expect(onMusl).toMatch(`(it has: ${FOLDER} with glibc)`);
    expect(onMusl).toMatch(COMPILER);
    copy('dist/index.js', 'app/out/bundle.js');
    for (const entry of [PACKAGE, 'app/out/bundle.js']) {
      const message = load(entry, { before: pretend('platform', 'freebsd') });
      expect(message).toMatch(/on freebsd-\w+: it has no prebuilt addon.*compiler/s);
    }
  });

  test('where the C library is older than the addon needs', () => {
    const { load, at, compile } = installed();
    writeFileSync(at('versions'), 'GLIBC_2.999 { global: future; };');
    const asLibc = ['-nostdlib', '-Wl,-soname,libc.so.6', `-Wl,--version-script=${at('versions')}`];
    compile('newer.so', 'void future(void) {}', '-shared', ...asLibc);
    const source = 'void future(void); void call(void) { future(); }';
    compile(`${PACKAGE}/${GLIBC}`, source, '-shared', '-nostdlib', at('newer.so'));
    expect(load()).toMatch(/too old: this system has glibc 2\.\d+, .* uses 2\.999\n.*compiler/s);
  });
});
