import fc from 'fast-check';
import { type AsyncTable, DBM, Future, type Table } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { openStore, scratchPath } from './support.js';

type Call = (table: Table<number> | AsyncTable<number>) => unknown;

const key = fc.integer({ min: 0, max: 3 });
const call: fc.Arbitrary<Call> = fc.tuple(fc.nat(11), key, fc.nat(1000)).map(([kind, k, n]) => {
  const calls: Call[] = [
    (t) => t.get(k),
    (t) => t.getMany([k, 0]),
    (t) => t.has(k),
    (t) => t.set(k, n),
    (t) =>
      t.setMany([
        [k, n],
        [0, n],
      ]),
    (t) => t.delete(k),
    (t) => t.pop(k),
    (t) => t.update(k, (old = 0) => old + n),
    (t) => t.update(k, () => (n % 2 ? DBM.REMOVE : undefined)),
    (t) => t.expire(k, n % 2 ? 0 : 1e7),
    (t) => t.count(),
    (t) => t.clear(),
  ];
  return calls[kind];
});

test.each(['awaited', 'blocked on'])(
  'calls made at once give what they would one by one, when %s',
  async (how) => {
    const store = openStore();
    const [model, table] = [store.table<number>('model'), store.table<number>('real')];
    const property = fc.asyncProperty(fc.array(call, { size: 'medium' }), async (calls) => {
      const futures = calls.map((make) => make(table.async) as Future<unknown>);
      expect(futures.every((future) => future instanceof Future)).toBe(true);
      const results =
        how === 'awaited'
          ? await Promise.all(futures)
          : futures
              .toReversed()
              .map((future) => future.get())
              .reverse();
      expect(results).toEqual(calls.map((make) => make(model)));
    });
    await fc.assert(property, { seed: 7, numRuns: 40 });
  },
);

test('no update is lost between two Stores on one file', async () => {
  const path = scratchPath();
  const stores = [openStore<number>(path), openStore<number>(path)];
  await Promise.all(
    Array.from({ length: 1000 }, (_, i) => stores[i % 2].async.update('n', (n = 0) => n + 1)),
  );
  expect(stores[0].get('n')).toBe(1000);
});

test('a value is captured at the call, even one that has to queue', async () => {
  const store = openStore<Buffer>(undefined, { codec: 'binary' });
  const bytes = Buffer.from('one');
  const pending = [store.async.set(1, bytes), store.async.count(), store.async.set(2, bytes)];
  bytes.write('two');
  await Promise.all([...pending, store.async.set(3, bytes)]);
  expect([...store.values()].join()).toBe('one,one,two');
});

test('a failed update rejects alone', async () => {
  const store = openStore();
  const failed = store.async.update('k', () => {
    throw new Error('no');
  });
  const later = store.async.set('k', 1);
  expect(() => failed.get()).toThrow('no');
  expect(later.wait(60)).toBe(true);
  expect(await store.async.ttl('k')).toBeNull();
});

test('a scan sees the calls made before it', async () => {
  const store = openStore<number>();
  for (const n of [1, 2, 3]) store.async.update(n, () => n * 10);
  const seen = [];
  for await (const entry of store.async.entries({ reverse: true, limit: 2 })) seen.push(entry);
  expect(seen).toEqual([
    [3, 30],
    [2, 20],
  ]);
});

test('a transaction spans tables and awaits, and runs again after a conflict', async () => {
  const store = openStore<number>();
  store.set('stock', 5);
  let runs = 0;
  const sold = await store.async.transaction(async (tx) => {
    const stock = tx.get('stock') ?? 0;
    if (runs++ === 0) await store.async.set('stock', 9);
    tx.set('stock', stock - 1);
    tx.table('orders').set(runs, { left: stock - 1 });
    expect(store.table('orders').count()).toBe(0);
    return stock;
  });
  expect([sold, store.get('stock'), [...store.table('orders')]]).toEqual([
    9,
    8,
    [[2, { left: 8 }]],
  ]);
});

test('an asynchronous call inside a synchronous transaction is refused', () => {
  const store = openStore();
  expect(() => store.transaction(() => store.async.set('k', 1).get())).toThrow(/asynchronous call/);
  expect(store.count()).toBe(0);
});

test.each(['close', 'async.close'])('%s lets pending calls finish', async (how) => {
  const path = scratchPath();
  const store = openStore<number>(path);
  const pending = Array.from({ length: 50 }, () => store.async.update('n', (n = 0) => n + 1));
  if (how === 'close') store.close();
  else await store.async.close();
  expect(await pending.at(-1)).toBe(50);
  expect(openStore(path).get('n')).toBe(50);
});

test('a read that is pending at close still gives its object', async () => {
  const path = scratchPath();
  const writer = openStore(path);
  writer.setMany([1, 2, 3].map((n) => [n, { n }]));
  writer.close();
  const store = openStore(path);
  const pending = store.async.get(3);
  store.close();
  expect(await pending).toEqual({ n: 3 });
});

test('an update that blocks on a later call fails instead of hanging', async () => {
  const store = openStore();
  const update = store.async.update('k', () => store.async.get('other').get() ?? 1);
  await expect(update).rejects.toMatchObject({ code: 'PRECONDITION_ERROR' });
  expect(await store.async.has('k')).toBe(false);
});

test('a bad argument rejects, as with AsyncDBM', async () => {
  const { async } = openStore();
  const futures = [
    async.get(Number.NaN),
    async.set('k', undefined),
    async.expire('k', '1' as never),
  ];
  for (const future of futures) await expect(future).rejects.toThrow(TypeError);
});
