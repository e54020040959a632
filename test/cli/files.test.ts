import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { join } from 'node:path';
import { DBM, File, type OpenOptions, Store } from 'tansu-dbm';
import { describe, expect, onTestFinished, test } from 'vitest';
import { MAIN, numbered, workspace } from './run.js';

const contentsOf = (dir: string) =>
  fs.readdirSync(dir).map((name) => [name, fs.readFileSync(join(dir, name)).subarray(0, 16)]);

/** Runs the command, and kills it at that step. Says whether it had that many. */
function killedAt(step: number, dir: string, line: string, env = {}): boolean {
  const args = ['-r', join(__dirname, 'kill-at.js'), MAIN, ...line.split(' ')];
  const run = spawnSync(process.execPath, args, {
    cwd: dir,
    env: { ...process.env, ...env, KILL_AT: `${step}` },
  });
  if (!run.signal) expect(run.status, `${run.stderr}`).toBe(0);
  return run.signal === 'SIGKILL';
}

describe('an export', () => {
  test('takes no file of a database, and no name that one may come to use', () => {
    const { tansu, path, dir, fill } = workspace();
    fill('db.tkh', numbered(1));
    const open = (name: string, options: OpenOptions) => {
      const db = DBM.open(path(name), options);
      onTestFinished(() => void db.close());
      db.set('a', '1');
      return db;
    };
    open('tree', { dbm: 'tree', ulogPrefix: path('log') });
    open('live', { numShards: 2 });
    open('closed', { dbm: 'skip', numShards: 2 }).close();
    open('memory', { dbm: 'baby' }).close();
    fs.writeFileSync(path('damaged.tkt'), 'no header');
    fs.symlinkSync('memory', path('link'));
    const before = contentsOf(dir);
    fs.symlinkSync('closed', path('dangling'));
    const unused = ['./closed', 'live', 'dangling', 'closed.saving', 'closed.commit'];
    unused.push('closed-00000-of-00003', 'tree.redo.77', 'log.0000000001', 'db.tkh.tmp.rebuild');
    for (const name of [...before.map(([name]) => name), ...unused]) {
      expect(tansu(`export db.tkh ${name} --format tsv`), `${name}`).toMatchObject({
        code: 2,
        err: expect.stringMatching(/database|update log/),
      });
    }
    fs.rmSync(path('dangling'));
    expect(contentsOf(dir)).toEqual(before);
  });

  test('replaces an earlier one, whatever it is named after', () => {
    const { tansu, fill } = workspace();
    fill('db.tkh', numbered(1));
    for (const name of ['db.tkh.flat', 'part-00000-of-00002']) {
      for (const _ of [1, 2]) expect(tansu(`export db.tkh ${name} --format flat`).code).toBe(0);
    }
  });

  test.each([0o600, 0o666, 0o440])('keeps the mode %o, and a symbolic link', (mode) => {
    const { fill, path, dir } = workspace();
    fill('db.tkh', [['a', '1']]);
    fs.writeFileSync(path('real.tsv'), 'old');
    fs.chmodSync(path('real.tsv'), mode);
    fs.symlinkSync('real.tsv', path('out.tsv'));
    for (const env of [{}, { NO_LINKS: '1' }]) {
      killedAt(0, dir, 'export db.tkh out.tsv', env);
      expect(fs.statSync(path('real.tsv')).mode & 0o777).toBe(mode);
      expect(fs.readFileSync(path('real.tsv'), 'utf8')).toBe('a\t1\n');
    }
  });

  test('to /dev/stdout goes into the file that the shell has opened', () => {
    const { fill, path, dir } = workspace();
    fill('db.tkh', [['a', '1']]);
    fs.writeFileSync(path('all.tsv'), 'earlier\n');
    const output = fs.openSync(path('all.tsv'), 'a');
    const args = [MAIN, 'export', 'db.tkh', '/dev/stdout', '--format', 'tsv'];
    spawnSync(process.execPath, args, { cwd: dir, stdio: ['ignore', output, 'ignore'] });
    fs.closeSync(output);
    expect(fs.readFileSync(path('all.tsv'), 'utf8')).toBe('earlier\na\t1\n');
  });

  test('is refused while another is writing the same file', () => {
    const { tansu, fill, path } = workspace();
    fill('db.tkh', numbered(1));
    const lock = File.open(path('out.tsv.tansu-tmp/lock'));
    expect(tansu('export db.tkh out.tsv').err).toContain('another command is writing');
    lock.close();
    expect(tansu('export db.tkh out.tsv').code).toBe(0);
  });

  test('that is killed leaves the old file or the new, and the next clears up', () => {
    const { tansu, fill, path, dir } = workspace();
    fill('db.tkh', [['a', '1']]);
    const seen = new Set<string>();
    for (let step = 1; ; step++) {
      fs.writeFileSync(path('out.tsv'), 'old');
      if (!killedAt(step, dir, 'export db.tkh out.tsv')) break;
      seen.add(fs.readFileSync(path('out.tsv'), 'utf8'));
      expect(tansu('export db.tkh out.tsv').code).toBe(0);
      expect(fs.readdirSync(dir).sort()).toEqual(['db.tkh', 'out.tsv']);
    }
    expect([...seen]).toEqual(['old', 'a\t1\n']);
  });
});

test.each<[string, OpenOptions, object?]>([
  ['one file', { dbm: 'tree' }],
  ['shards with a commit log', { dbm: 'hash', numShards: 3 }],
  ['skip shards, where there are no links', { dbm: 'skip', numShards: 2 }, { NO_LINKS: '1' }],
])('a restore that is killed at any step gives all records or none: %s', (_name, options, env) => {
  const { tansu, path, dir, recordsIn } = workspace();
  // Still open, so that the records are in its log.
  const db = DBM.open(path('db'), options);
  onTestFinished(() => void db.close());
  db.setMulti(numbered(30));
  if (options.dbm === 'skip') db.synchronize();
  const seen = new Set<unknown>();
  for (let step = 1; killedAt(step, dir, `restore db ${step}/new`, env); step++) {
    const names = () => fs.readdirSync(path(`${step}`)).filter((name) => name.includes('tmp'));
    let outcome: unknown;
    try {
      outcome = recordsIn(`${step}/new`).length;
    } catch (error) {
      outcome = (error as { code: string }).code;
    }
    seen.add(outcome);
    // Nor may a writer make a database of some of the shards.
    if (outcome !== 30 && fs.existsSync(path(`${step}/new-00000-of-0000${options.numShards}`))) {
      expect(() => DBM.open(path(`${step}/new`))).toThrow(/missing/);
      seen.add('some shards');
    }
    expect(tansu(`restore db ${step}/new`).err).toMatch(outcome === 30 ? /exists/ : /Restored 30/);
    expect([recordsIn(`${step}/new`).length, names()]).toEqual([30, []]);
  }
  expect([...seen]).toEqual(['NOT_FOUND_ERROR', ...(options.numShards ? ['some shards'] : []), 30]);
});

test('a restore that is killed takes its working process along, and keeps a second out until then', async () => {
  const { tansu, fill, path, dir } = workspace();
  fill('db.tkh', numbered(3));
  const stall = `if (!require('node:worker_threads').isMainThread) {
    require('node:fs').writeSync(1, 'working');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 200_000);
  }`;
  fs.writeFileSync(path('stall.js'), stall);
  const first = spawn(process.execPath, ['-r', './stall.js', MAIN, 'restore', 'db.tkh', 'new'], {
    cwd: dir,
  });
  await once(first.stdout, 'data');
  const second = tansu('restore db.tkh new');
  first.kill('SIGKILL');
  // The two processes share their output, so it closes only once both have ended.
  await once(first, 'close');
  expect(second.err).toContain('another command is writing');
  expect(tansu('restore db.tkh new').code).toBe(0);
  expect(fs.readdirSync(dir).sort()).toEqual(['db.tkh', 'new', 'stall.js']);
});

describe.each(['tkt', 'tkh'])("the dump of a Store's .%s file", (type) => {
  function dumps() {
    const space = workspace();
    const [one, two] = ['one', 'two'].map((name) => {
      const store = Store.open(space.path(`${name}.${type}`));
      store.setMany(Array.from({ length: 3000 }, (_, n) => [[name, n], { [name]: n }]));
      store.table('other', { codec: 'float32', ttl: 1e9 }).set(1, Float32Array.of(1));
      store.close();
      return space.tansu(`export ${name}.${type} --format jsonl`).out;
    });
    return { ...space, one, two };
  }

  test('is imported whole, or not at all', () => {
    const { tansu, one, two, recordsIn } = dumps();
    const plain = '{"key":"a","value":"1"}\n';
    for (const input of [one + two, one + plain, plain + one, `${one}{`]) {
      expect(tansu('import new.tkt --format jsonl', input).err).toContain('Nothing was stored');
      expect(tansu('list new.tkt').out).toBe('');
    }
    expect(tansu('import new.tkt --format jsonl', one).code).toBe(0);
    const sorted = (name: string) => recordsIn(name).sort(([a], [b]) => a.compare(b));
    expect(sorted('new.tkt').join()).toBe(sorted(`one.${type}`).join());
  });

  test('goes into no database that has records', () => {
    const { tansu, one, fill, recordsIn } = dumps();
    fill('plain.tkt', numbered(1));
    for (const name of ['plain.tkt', `two.${type}`]) {
      const before = recordsIn(name).join();
      expect(tansu(`import ${name} --format jsonl`, one)).toMatchObject({
        code: 2,
        err: expect.stringContaining('is a Store'),
      });
      expect(recordsIn(name).join()).toBe(before);
    }
  });
});

// On Windows a drive that does not exist is the same case.
test('an export to a path whose top is missing says so', () => {
  const { fill, path } = workspace();
  fill('db.tkh', numbered(1));
  fs.mkdirSync(path('gone'));
  const args = ['-c', 'rmdir ../gone && exec "$@"', 'sh', process.execPath, MAIN];
  const { status, stderr } = spawnSync('sh', [...args, 'export', path('db.tkh'), 'out.csv'], {
    cwd: path('gone'),
    encoding: 'utf8',
  });
  expect({ status, stderr }).toEqual({ status: 3, stderr: expect.stringMatching(/no such file/) });
});
