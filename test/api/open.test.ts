import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { constants } from 'node:os';
import { dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { DBM, type OpenOptions, Status } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy, thrownBy } from '../support/errors.js';
import { contents, numbered } from '../support/records.js';
import { openForTest, scratchDir, scratchPath } from '../support/scratch.js';
import { holdInAnotherProcess } from './script.js';

function create(path: string, options?: OpenOptions): string {
  using db = DBM.open(path, options);
  db.setMulti(numbered(20));
  return path;
}

const refusal = (path: string, options?: object) => thrownBy(() => DBM.open(path, options).close());

test('the extension picks the type of a new file, and the content that of an old one', () => {
  const classes = {
    tkh: 'Hash',
    tkt: 'Tree',
    tks: 'Skip',
    tkmt: 'Tiny',
    tkmb: 'Baby',
    tkmc: 'Cache',
    tksh: 'StdHash',
    tkst: 'StdTree',
    db: 'Hash',
  };
  for (const [extension, name] of Object.entries(classes)) {
    const path = create(join(scratchDir(), 'missing', 'parents', `casket.${extension}`));
    const renamed = `${path}.${name === 'Tree' ? 'tkh' : 'tkt'}`;
    renameSync(path, renamed);
    const db = openForTest(renamed);
    expect([db.inspect().class, db.count()]).toEqual([`${name}DBM`, 20]);
  }
});

test('a path may be a file URL, and the asynchronous open gives the same database', async () => {
  const path = create(scratchPath('with space é.tkh'));
  using db = await DBM.openAsync(pathToFileURL(path));
  expect([db.getFilePath(), db.count()]).toEqual([path, 20]);
  await expect(DBM.openAsync(`${path}2`, { noCreate: true })).rejects.toMatchObject({
    code: 'NOT_FOUND_ERROR',
  });
  await expect(DBM.openAsync(7 as never)).rejects.toThrow(TypeError);
  expect(() => DBM.open(undefined as never)).toThrow(/the path must be/);
  expect(() => DBM.open(new URL('https://localhost/a.tkh'))).toThrow(TypeError);
  expect(refusal(`${path}\0x`).message).toMatch(/zero byte/);
});

test('new files append and have a CRC; an old file keeps its settings', () => {
  const path = create(scratchPath(), {
    params: 'update_mode=UPDATE_IN_PLACE,record_crc_mode=RECORD_CRC_NONE',
  });
  const db = openForTest(path, { updateMode: 'appending' });
  expect(db.inspect()).toMatchObject({ update_mode: 'in-place', record_crc_mode: 'none' });
  db.rebuild({ updateMode: 'appending', recordCrcMode: 'crc32' });
  for (const each of [db, openForTest(), openForTest(scratchPath('casket.tkt'))])
    expect(each.inspect()).toMatchObject({ update_mode: 'appending', record_crc_mode: 'crc-32' });
  expect(db.count()).toBe(20);
});

test.for<[object, RegExp]>([
  [{ numBucket: 10 }, /numBucket.*numBuckets/],
  [{ readonly: true }, /readonly.*readOnly/],
  [{ params: 'num_bucket=1' }, /num_bucket.*num_buckets/],
  [{ dbm: 'btree' }, /btree.*tree/],
  [{ recordCompMode: 'zsdt' }, /zsdt.*zstd/],
  [{ alignPow: 17 }, /alignPow.*16/],
  [{ truncate: 'yes' }, /truncate/],
  [{ cacheSize: null }, /cacheSize/],
  [{ readOnly: true, truncate: true }, /truncate/],
])('the options %o are refused by name, before a file is made', ([options, message]) => {
  const path = scratchPath();
  expect(refusal(path, options)).toMatchObject({
    code: 'INVALID_ARGUMENT_ERROR',
    message: expect.stringMatching(message),
  });
  expect(existsSync(path)).toBe(false);
});

describe.for(['casket.tkh', 'casket.tkt', 'casket.tks', 'casket.tkmt'])('%s', (name) => {
  test('a missing file is not made with readOnly or noCreate', () => {
    const dir = scratchDir();
    const path = join(dir, 'sub', name);
    for (const options of [{ readOnly: true }, { noCreate: true }])
      expect(refusal(path, options)).toMatchObject({
        code: 'NOT_FOUND_ERROR',
        path,
        message: expect.stringContaining(path),
      });
    expect(readdirSync(dir)).toEqual([]);
  });

  test('a directory, and a path through a file, are refused as such', () => {
    const path = scratchPath(name);
    mkdirSync(path);
    for (const options of [{}, { readOnly: true }, { truncate: true }])
      expect(refusal(path, options)).toMatchObject({
        code: 'INFEASIBLE_ERROR',
        message: expect.stringMatching(/directory/),
      });
    writeFileSync(join(path, 'file'), '');
    expect(refusal(join(path, 'file', name))).toMatchObject({
      errno: constants.errno.ENOTDIR,
      syscall: expect.any(String),
    });
  });

  test('a file that is no database is refused, and neither changed nor destroyed', () => {
    const path = scratchPath(name);
    for (const text of ['x', 'Dear diary, '.repeat(1000)]) {
      writeFileSync(path, text);
      for (const options of [{}, { readOnly: true }])
        expect(refusal(path, options)).toMatchObject({
          code: 'BROKEN_DATA_ERROR',
          path,
          message: expect.stringMatching(/database/),
        });
      expect(() => DBM.destroy(path)).toThrow(/database/);
      expect([readFileSync(path, 'utf8'), readdirSync(dirname(path))]).toEqual([text, [name]]);
    }
  });

  test("another process's lock is an error that names it, and the file stays as it was", async () => {
    const path = create(scratchPath(name));
    const { pid, release } = await holdInAnotherProcess(path);
    const before = readFileSync(path);
    for (const options of [{ lockTimeout: 20 }, { noWait: true, truncate: true }]) {
      const error = refusal(path, options);
      expect(error).toMatchObject({ code: 'INFEASIBLE_ERROR', path });
      expect(error.message).toContain(String(pid));
    }
    expect(codeThrownBy(() => DBM.destroy(path, { noWait: true }))).toBe('INFEASIBLE_ERROR');
    expect(readFileSync(path).equals(before)).toBe(true);
    const waiting = DBM.openAsync(path, { lockTimeout: Infinity });
    expect(waiting.wait(0.02)).toBe(false);
    await release();
    using db = await waiting;
    expect(db.count()).toBe(20);
  });
});

test('a file that is open already is shared, and each handle closes alone', () => {
  const path = scratchPath();
  const writer = openForTest(path);
  const reader = openForTest(path, { readOnly: true });
  writer.set('a', '1');
  expect(codeThrownBy(() => reader.set('b', '2'))).toBe('PRECONDITION_ERROR');
  expect(codeThrownBy(() => DBM.destroy(path))).toBe('PRECONDITION_ERROR');
  expect([writer.close(), writer.close()]).toEqual([Status.SUCCESS, Status.SUCCESS]);
  expect(contents(reader)).toEqual({ a: '1' });
});

describe('shards', () => {
  const shard = (path: string, index: number) => `${path}-0000${index}-of-00003`;

  test("have Tkrzw's names, and open without their count", () => {
    const path = create(scratchPath(), { numShards: 3 });
    expect(readdirSync(dirname(path)).map((name) => join(dirname(path), name))).toEqual(
      [0, 1, 2].map((i) => shard(path, i)),
    );
    for (const options of [{}, { numShards: 0 }])
      expect(openForTest(path, options).count()).toBe(20);
  });

  test('a wrong count or a missing shard is an error, never a smaller database', () => {
    const path = create(scratchPath(), { numShards: 3 });
    expect(refusal(path, { numShards: 4 })).toMatchObject({
      code: 'INVALID_ARGUMENT_ERROR',
      message: expect.stringMatching(/3/),
    });
    for (const missing of [1, 0]) {
      rmSync(shard(path, missing));
      for (const options of [{}, { numShards: 3 }, { readOnly: true }])
        expect(refusal(path, options).message).toContain(`0000${missing}-of-00003`);
    }
    expect(readdirSync(dirname(path))).toHaveLength(1);
    expect(refusal(create(scratchPath()), { numShards: 3 }).code).toBe('INVALID_ARGUMENT_ERROR');
  });

  test('shardDirs spreads them, and is needed to find them again', () => {
    const shardDirs = [scratchDir(), scratchDir()];
    const path = create(scratchPath('casket.tkt'), { numShards: 3, shardDirs });
    expect(shardDirs.map((dir) => readdirSync(dir).length)).toEqual([2, 1]);
    expect(refusal(path, { numShards: 3, shardDirs: [shardDirs[0]] }).message).toContain(
      '00001-of-00003',
    );
    expect([...openForTest(path, { numShards: 3, shardDirs }).entriesStr()]).toEqual(numbered(20));
  });
});
