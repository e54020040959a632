import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import { AsyncDBM, DBM, File, Index, Status } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy, thrownBy } from '../support/errors.js';
import { bytes, contents, numbered } from '../support/records.js';
import { openForTest, scratchPath } from '../support/scratch.js';
import { runScript } from './script.js';

test('require and import give the same classes', () => {
  const { stdout } = runScript(`
    const required = require('tansu-dbm');
    import('tansu-dbm').then((imported) => {
      console.log(Object.keys(required).filter((name) => imported[name] === required[name]).join(' '));
    });`);
  const names =
    'AsyncDBM DBM File Future Index IndexIterator Iterator Snapshot Status StatusError Store Transaction Utility';
  expect(stdout.trim().split(' ')).toEqual(expect.arrayContaining(names.split(' ')));
});

const memory = Uint8Array.from([9, 9, 1, 2, 3, 4, 9, 9]).buffer;
const forms: [string, unknown, string][] = [
  ['text', 'é🗄', 'c3a9f09f9784'],
  ['a part of a Uint8Array', new Uint8Array(memory, 2, 4), '01020304'],
  ['a part of an Int16Array', new Int16Array(memory, 2, 2), '01020304'],
  ['a DataView', new DataView(memory, 3, 2), '0203'],
  ['shared memory', new Uint8Array(new SharedArrayBuffer(2)).fill(7), '0707'],
  ['a Uint8Array of another realm', runInNewContext('Uint8Array.of(5, 6)'), '0506'],
  ['a DataView of another realm', runInNewContext('new DataView(new ArrayBuffer(1))'), '00'],
  ...[
    [-1.5, '-1.5'],
    [-0, '0'],
    [1e21, `1${'0'.repeat(21)}`],
    [1.5e-7, '0.00000015'],
    [2n ** 64n, '18446744073709551616'],
  ].map(([number, text]): [string, unknown, string] => [
    `the number ${text}`,
    number,
    bytes(`${text}`).toString('hex'),
  ]),
];

test.for(forms)('%s stands for its bytes', async ([, data, hex]) => {
  const db = openForTest('');
  for (const calls of [db, new AsyncDBM(db)]) {
    await calls.set(data as string, data as string);
    expect([...db].flat().map((part) => part.toString('hex'))).toEqual([hex, hex]);
    expect(await calls.remove(data as string)).toBe(Status.SUCCESS);
  }
});

test('records, lists and options may come from another realm', () => {
  const db = openForTest('', runInNewContext('({ dbm: "baby" })'));
  db.setMulti(runInNewContext('({ a: "1" })'));
  db.setMulti(runInNewContext('new Map([["b", "2"]])'));
  expect(db.getMultiStr(runInNewContext('["a", "b"]'))).toEqual(['1', '2']);
  expect([...db.keysStr(runInNewContext('({ gt: "a" })'))]).toEqual(['b']);
});

test('anything else is a TypeError that says what it was, and nothing is written', async () => {
  const db = openForTest('');
  const adb = new AsyncDBM(db);
  const wrong = [
    undefined,
    null,
    true,
    {},
    [1],
    new ArrayBuffer(1),
    new Date(),
    Symbol(),
    () => {},
    Number.NaN,
    Infinity,
  ] as never[];
  for (const data of wrong) {
    for (const calls of [db, adb]) {
      await expect(async () => calls.set(data, 'value')).rejects.toThrow(
        /the key must be .*, not /,
      );
      await expect(async () => calls.set('key', data)).rejects.toThrow(
        /the value must be .*, not /,
      );
      await expect(async () => calls.get(data)).rejects.toThrow(TypeError);
    }
  }
  expect(thrownBy(() => db.get(Infinity)).message).toMatch(/not Infinity$/);
  expect(db.count()).toBe(0);
});

test('a key with a lone surrogate is a TypeError, whatever its length', () => {
  const db = openForTest('', { dbm: 'baby' });
  for (const key of ['\ud800', `${'a'.repeat(100)}\udc00`, `${'a'.repeat(5000)}\ud800`]) {
    const calls = [
      () => db.set(key, ''),
      () => db.get(key),
      () => db.setMulti([[key, '']]),
      () => db.keys({ gt: key }),
      () => db.makeIterator().jump(key),
      () => db.process(key, () => ''),
    ];
    for (const call of calls) expect(call).toThrow(/lone surrogate/);
  }
});

test('other arguments are checked too', () => {
  const db = openForTest('', { dbm: 'baby' });
  db.set('a', '1');
  const loose = db as unknown as Record<string, (...args: unknown[]) => unknown>;
  const mistakes: [string, unknown[], ErrorConstructor | RegExp][] = [
    ['set', ['a', '2', 'false'], TypeError],
    ['getMulti', ['a'], TypeError],
    ['removeMulti', [bytes('a')], TypeError],
    ['setMulti', [['a', '2']], TypeError],
    ['setMulti', [null], TypeError],
    ['batch', [[{ type: 'put', key: 'a', value: '2' }]], /'set' or 'remove'/],
    ['batch', [[{ type: 'set', key: 'a' }]], TypeError],
    ['increment', ['a', 0.5], RangeError],
    ['increment', ['a', '1'], TypeError],
    ['increment', ['a', 2n ** 63n], RangeError],
    ['pushLast', ['a', Date.now()], /seconds/],
    ['keys', ['a'], TypeError],
    ['keys', [bytes('a')], TypeError],
    ['keys', [{ start: 'a' }], /"start".*gte/],
    ['keys', [{ limit: -1 }], RangeError],
    ['removeRange', [], TypeError],
    ['removeRange', [bytes('')], TypeError],
    ['removeRange', [new Map([['gt', 'z']])], TypeError],
    ['removeRange', [Promise.resolve({ gt: 'z' })], TypeError],
    ['search', ['begin', 'a', 1.5], RangeError],
    ['process', ['a'], TypeError],
    ['process', ['a', async () => '2'], /promise/],
    ['transaction', [], TypeError],
    ['export', ['other.tkh'], /must be a DBM/],
    ['synchronize', [false, { reducer: 'last' }], /skip database/],
  ];
  for (const [name, args, error] of mistakes)
    expect(() => loose[name](...args), `${name} ${inspect(args)}`).toThrow(error);
  expect(contents(db)).toEqual({ a: '1' });
  expect(() => Reflect.construct(DBM, [])).toThrow(/DBM\.open/);
  expect(() => Reflect.construct(File, [])).toThrow(/File\.open/);
  expect(() => Reflect.construct(Index, [])).toThrow(/Index\.open/);
  expect(() => new AsyncDBM('casket.tkh' as never)).toThrow(TypeError);
  expect(() => new AsyncDBM(db, 0)).toThrow(RangeError);
});

describe.for(['casket.tkh', 'casket.tkt', 'casket.tkmt'])('%s', (name) => {
  test('long strings are stored as their UTF-8, at either side of each change of path', () => {
    const db = openForTest(scratchPath(name));
    for (const length of [32 * 1024, 32 * 1024 + 1, 8 * 1024 * 1024, 8 * 1024 * 1024 + 1]) {
      for (const text of [
        'a'.repeat(length),
        '箪'.repeat(length),
        `${'é'.repeat(length - 1)}\ud800`,
      ]) {
        db.set('long', text);
        expect(db.get('long')?.equals(Buffer.from(text))).toBe(true);
      }
    }
  });

  test("results are the caller's for good", async () => {
    const db = openForTest(scratchPath(name));
    const large = 'v'.repeat(100_000);
    db.setMulti({ small: 'first', large });
    const results = async () => [
      db.get('small'),
      db.get('large'),
      ...db.getMulti(['small']),
      ...db.values({ prefix: 's' }),
      await new AsyncDBM(db).get('small'),
    ];
    const kept = await results();
    for (const result of await results()) result?.fill(0);
    expect(db.getStr('small')).toBe('first');
    db.setMulti([...numbered(2000), ['small', 'other'], ['large', '']]);
    for (const [key] of db) db.get(key);
    db.rebuild();
    db.close();
    expect(kept.map(String)).toEqual(['first', large, 'first', 'first', 'first']);
  });

  test('a key may have 1 MiB and a value 1 GiB; past that, the error gives size and limit', async () => {
    const db = openForTest(scratchPath(name));
    const longest = Buffer.alloc(2 ** 20, 'k');
    db.set(longest, 'fits');
    expect([db.getStr(longest), [...db.keys()][0].equals(longest)]).toEqual(['fits', true]);
    // Never touched, so it takes no memory.
    const huge = new Uint8Array(2 ** 30 + 1);
    for (const calls of [db, new AsyncDBM(db)]) {
      await expect(async () => calls.set('é'.repeat(2 ** 19 + 1), '')).rejects.toMatchObject({
        code: 'INVALID_ARGUMENT_ERROR',
        message: expect.stringMatching(/key has 1048578 bytes.*1048576/),
      });
      await expect(async () => calls.set('key', huge)).rejects.toThrow(
        /value has 1073741825 bytes.*1073741824/,
      );
    }
    expect(codeThrownBy(() => db.transaction((tx) => tx.set('key', huge)))).toBe(
      'INVALID_ARGUMENT_ERROR',
    );
    expect(db.count()).toBe(1);
  });
});

test('every object prints what it is', async () => {
  const path = scratchPath('a.tkt');
  const db = openForTest(path);
  db.set('key', 'value');
  const adb = new AsyncDBM(db);
  const iterator = db.makeIterator();
  iterator.first();
  using file = File.open(`${path}.txt`);
  using index = Index.open('');
  const future = adb.getStr('key');
  const print = (value: unknown) => inspect(value).replaceAll(path, 'P').replace(/\s+/g, ' ');
  const objects = [
    db,
    adb,
    iterator,
    db.begin(),
    db.snapshot(),
    db.keys(),
    adb.keys(),
    file,
    index,
    index[Symbol.iterator](),
    index.makeIterator(),
    Status.SUCCESS,
    new Status(7, 'gone'),
  ];
  expect(objects.map(print)).toEqual([
    "DBM { path: 'P', open: true, writable: true, ordered: true }",
    "AsyncDBM { path: 'P', open: true, writable: true, ordered: true }",
    "Iterator { path: 'P', key: 'key', open: true }",
    "Transaction { path: 'P', open: true }",
    "Snapshot { path: 'P', open: true }",
    "Records { path: 'P', done: false }",
    "AsyncRecords { path: 'P' }",
    "File { path: 'P.txt', open: true }",
    "Index { path: '', open: true }",
    "Pairs { path: '' }",
    "IndexIterator { path: '', key: undefined, open: true }",
    'Status(SUCCESS)',
    'Status(NOT_FOUND_ERROR: gone)',
  ]);
  expect(print(future)).toMatch(/^Promise { <pending>.{0,200}}$/);
  await future;
  expect(print(future)).toMatch(/^Promise { 'value'/);
  db.close();
  expect([db, iterator].map(print)).toEqual([
    "DBM { path: 'P', open: false }",
    "Iterator { path: 'P', key: 'key', open: false }",
  ]);
});

test('REMOVE and ANY_DATA keep their types in variables, arrays and functions', () => {
  const db = openForTest('');
  db.setMulti({ a: '1', b: '2' });
  const removeOnes = (_key: Buffer, value?: Buffer) => (`${value}` === '1' ? DBM.REMOVE : null);
  const sides = { expected: DBM.ANY_DATA, desired: [DBM.ANY_DATA, 'x'] };
  db.processEach(removeOnes);
  expect(db.compareExchange('b', sides.expected, sides.desired[1])).toBe(Status.SUCCESS);
  expect([...db.entriesStr()]).toEqual([['b', 'x']]);
  // @ts-expect-error: one cannot stand for the other
  expect(() => db.compareExchange('b', DBM.REMOVE, 'y')).toThrow(TypeError);
});
