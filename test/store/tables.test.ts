import { existsSync } from 'node:fs';
import { inspect } from 'node:util';
import { DBM, Store } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { openStore, scratchPath, withPlain } from './support.js';

function rolledBack(store: Store, body: () => void): void {
  const failing = () => {
    body();
    throw new Error('undo');
  };
  expect(() => store.transaction(failing)).toThrow('undo');
}

describe.each(['tkt', 'tkh', 'tkmb', 'tkmt'])('tables in a .%s file', (type) => {
  test('never reach into each other, whatever their names', () => {
    const store = openStore(scratchPath(`store.${type}`));
    const names = ['', '__proto__', 'a', 'a\0', 'a\0s', 'a\x01', 'a\x01\x01', 'ab', 'as'];
    store.set('', 'own');
    for (const name of names)
      store.table(name).setMany([
        ['', name],
        ['s', name],
      ]);
    expect(store.tables()).toEqual(names);
    expect([...store]).toEqual([['', 'own']]);

    store.clear();
    store.table('a').drop();
    const left = names.filter((name) => name !== 'a');
    expect(store.tables()).toEqual(left);
    for (const name of left) expect([...store.table(name).values()]).toEqual([name, name]);
    expect([store.count(), store.table('a').count(), store.table('ab').count()]).toEqual([0, 0, 2]);
  });

  test('commit and roll back together', () => {
    const store = openStore(scratchPath(`store.${type}`));
    const [from, to] = [store.table<number>('from'), store.table<number>('to', { codec: 'json' })];
    from.set('k', 10);
    const move = () => to.set('k', from.pop('k') ?? 0);
    rolledBack(store, move);
    expect([from.get('k'), to.get('k')]).toEqual([10, undefined]);
    store.transaction(move);
    expect([from.get('k'), to.get('k')]).toEqual([undefined, 10]);
  });
});

test('count leaves out the records that a Store keeps for itself', () => {
  const store = openStore();
  expect(store.count()).toBe(0);
  store.setMany([1, 2, 3].map((n) => [n, { n }]));
  expect(store.count()).toBe(3);
  store.transaction(() => {
    store.delete(1);
    expect(store.count()).toBe(2);
  });
});

test('a table made in a transaction that rolled back is listed again once it is written to', () => {
  const store = openStore();
  const made = [store.table('kept')];
  rolledBack(store, () => made.push(store.table('late', { codec: 'json' })));
  expect(store.tables()).toEqual(['kept']);
  made[1].set('k', 1);
  expect(store.tables()).toEqual(['kept', 'late']);
  expect(store.table('late').get('k')).toBe(1);
});

test('a dropped table may return with another codec, which shuts out the old object', () => {
  const store = openStore();
  const old = store.table('t', { codec: 'json' });
  old.drop();
  store.table('t', { codec: 'string' }).set('k', '1');
  expect(() => old.get('k')).toThrow(/codec 'string'/);
  expect(() => old.set('k', 2)).toThrow(/codec 'string'/);
  expect(() => old.clear()).toThrow(/codec 'string'/);
});

test('a plain database is refused and left as it was', () => {
  const path = scratchPath();
  withPlain(path, (db) => db.set('key', 'value'));
  expect(() => Store.open(path)).toThrow(/plain records.*DBM\.open/);
  expect(withPlain(path, (db) => [...db.entriesStr()])).toEqual([['key', 'value']]);
});

test.each([
  [{ dbm: 'skip' }, /SkipDBM/],
  [{ dbm: 'cache' }, /CacheDBM/],
  [{ keyComparator: 'decimal' }, /orders its keys itself/],
] as const)('refuses a database opened with %o', (options, message) => {
  expect(() => Store.open(scratchPath('store.db'), { dbm: 'tree', ...options })).toThrow(message);
});

test.each([{ codec: 'yaml' }, { codec: {} }, { ttl: -1 }, { ttl: '5' }, { tll: 5 }])(
  'the options %o create no file',
  (options) => {
    const path = scratchPath();
    expect(() => Store.open(path, options as never)).toThrow(Object.keys(options)[0]);
    expect(existsSync(path)).toBe(false);
  },
);

test('a read-only Store reads, finds missing tables empty, and refuses writes', () => {
  const path = scratchPath();
  const writer = openStore(path);
  writer.table('t').set('k', 1, { ttl: 1e6 });
  writer.close();
  const store = openStore(path, { readOnly: true });
  expect([store.table('t').get('k'), store.table('none').count()]).toEqual([1, 0]);
  expect(() => store.set('k', 1)).toThrow(expect.objectContaining({ code: 'PRECONDITION_ERROR' }));
  expect(store.tables()).toEqual(['t']);
});

test('works on shards', () => {
  const store = openStore(scratchPath(), { numShards: 3 });
  store.setMany([3, 1, 2].map((n) => [n, { n }]));
  expect([[...store.keys()], store.count()]).toEqual([[1, 2, 3], 3]);
});

test('every call after close is a PRECONDITION_ERROR, and printing still works', async () => {
  const store = openStore('');
  const table = store.table('t');
  expect(inspect(table)).toBe("Table { path: '', name: 't', codec: 'msgpack' }");
  store.close();
  const calls = [
    () => table.get(1),
    () => table.set(1, 1),
    () => table.update(1, () => DBM.REMOVE),
    () => [...table],
    () => store.count(),
    () => store.tables(),
    () => store.prune(),
    () => table.async.get(1),
    () => table.async.count(),
  ];
  for (const call of calls) {
    await expect(async () => call()).rejects.toMatchObject({ code: 'PRECONDITION_ERROR' });
  }
  expect(inspect(store)).toContain('open: false');
});

test('a write that is pending when its table is dropped leaves no record behind', async () => {
  const store = openStore();
  const table = store.table('t');
  const write = table.async.set('k', 1);
  table.drop();
  await write;
  expect([store.count(), store.table('t', { codec: 'json' }).count()]).toEqual([0, 0]);
});
