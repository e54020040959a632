import { execFileSync } from 'node:child_process';
import { beforeEach, describe, expect, test, vi } from 'vitest';
import { openStore, scratchPath, skipTime, stopClock, stored } from './support.js';

beforeEach(stopClock);

const numbered = (count: number) => Array.from({ length: count }, (_, i) => [i, i] as const);

describe.each(['tkt', 'tkh'])('in a .%s file', (type) => {
  test('an expired record is missing to every call, also after reopening', async () => {
    const path = scratchPath(`store.${type}`);
    const first = openStore<number>(path);
    first.setMany(numbered(5), { ttl: 100 });
    first.set(9, 9);
    skipTime(99);
    expect([first.get(0), first.ttl(0), first.count()]).toEqual([0, 1, 6]);
    first.close();
    skipTime(1);

    const store = openStore<number>(path);
    expect([store.get(0), store.ttl(0), store.pop(1), ...store.getMany([0])]).toEqual(
      Array(4).fill(undefined),
    );
    expect([store.has(0), store.delete(2), store.expire(0, 500)]).toEqual([false, false, false]);
    expect([store.count(), await store.async.count()]).toEqual([1, 1]);
    expect([[...store.keys({ limit: 1 })], [...store.values()], [...store]]).toEqual([
      [9],
      [9],
      [[9, 9]],
    ]);
    expect(store.update(3, (n = 100) => n + 1)).toBe(101);
    expect(store.ttl(3)).toBeNull();
  });

  test('expired records are removed though nobody reads them, and then no timer is left', () => {
    const path = scratchPath(`store.${type}`);
    const store = openStore(path);
    store.table('soon', { ttl: 100 }).setMany(numbered(3500));
    store.table('later', { ttl: 3_600_000, codec: 'json' }).setMany(numbered(10));
    store.set('kept', 1);
    vi.advanceTimersByTime(5000);
    expect(stored(path)).toBe(11);
    vi.advanceTimersByTime(3_600_000);
    expect([stored(path), vi.getTimerCount()]).toEqual([1, 0]);
  });

  test('a sweep spares records that are written again while it runs', () => {
    const store = openStore(scratchPath(`store.${type}`));
    store.setMany(numbered(3500), { ttl: 100 });
    vi.advanceTimersToNextTimer();
    store.setMany(numbered(3500));
    vi.advanceTimersByTime(5000);
    expect(store.count()).toBe(3500);
  });

  test('prune removes what has expired from one table, or from all', async () => {
    const path = scratchPath(`store.${type}`);
    const store = openStore(path);
    for (const name of ['a', 'ab', 'c']) store.table(name, { ttl: 10 }).setMany(numbered(1500));
    store.set('kept', 1, { ttl: 11 });
    skipTime(10);
    expect(store.table('a').prune()).toBe(1500);
    expect([await store.async.prune(), store.prune(), stored(path)]).toEqual([3000, 0, 1]);
  });
});

test('records of an earlier run are removed when their time comes', () => {
  const path = scratchPath();
  const first = openStore(path);
  first.setMany([
    [1, 1, { ttl: 10 }],
    [2, 2, { ttl: 100 * 86_400_000 }],
  ]);
  first.close();
  expect(vi.getTimerCount()).toBe(0);
  skipTime(10);
  openStore(path);
  vi.advanceTimersByTime(2000);
  expect(stored(path)).toBe(1);
  vi.advanceTimersByTime(100 * 86_400_000);
  expect(stored(path)).toBe(0);
});

test("set replaces the expiry, update keeps it, and null overrides the table's", () => {
  const store = openStore<number>(undefined, { ttl: 1000 });
  store.set('k', 1, { ttl: 50 });
  skipTime(10);
  store.update('k', () => 2);
  expect(store.ttl('k')).toBe(40);
  store.update('k', () => 3, { ttl: 70 });
  expect(store.ttl('k')).toBe(70);
  store.set('k', 4);
  expect(store.ttl('k')).toBe(1000);
  store.set('k', 5, { ttl: null });
  expect(store.ttl('k')).toBeNull();
  store.set('k', 6, { ttl: Number.MAX_SAFE_INTEGER });
  expect(store.get('k')).toBe(6);
  expect([store.expire('k', 0), store.has('k')]).toEqual([true, false]);
});

test('a bad ttl is refused', () => {
  const store = openStore();
  expect(() => store.set('k', 1, { ttl: Number.NaN })).toThrow(RangeError);
  expect(() => store.set('k', 1, 1000 as never)).toThrow(/such as \{ ttl: 1000 \}/);
  expect(() => store.expire('k', undefined as never)).toThrow(TypeError);
});

test('a pending expiry does not keep the process alive', () => {
  const script = `require('tansu-dbm').Store.open('').set('k', 1, { ttl: 3600000 }); process.stdout.write('end')`;
  expect(
    execFileSync(process.execPath, ['-e', script], { encoding: 'utf8', timeout: 60_000 }),
  ).toBe('end');
});

test("an entry of setMany whose options have no ttl gets the call's", () => {
  const store = openStore(undefined, { ttl: 5 });
  store.setMany([['k', 1, { ttl: undefined }]], { ttl: 100 });
  expect(store.ttl('k')).toBe(100);
});

test('an asynchronous prune reports its progress, and can be stopped and taken up again', async () => {
  const store = openStore();
  store.setMany(
    Array.from({ length: 3500 }, (_, i) => [i, i]),
    { ttl: 0 },
  );
  const controller = new AbortController();
  const onProgress = (done: number) => done >= 2000 && controller.abort();
  await expect(store.async.prune({ signal: controller.signal, onProgress })).rejects.toMatchObject({
    code: 'CANCELED_ERROR',
  });
  const reports: number[][] = [];
  expect(await store.async.prune({ onProgress: (...report) => reports.push(report) })).toBe(500);
  expect(reports).toEqual([
    [0, 501],
    [501, 501],
  ]);
});

test("a prune's progress is out of the records of the whole Store, and not of its indexes", async () => {
  const store = openStore();
  store.setMany(numbered(10));
  store.table('lasting').setMany(numbered(200), { ttl: 3_600_000 });
  store.table('brief').setMany(numbered(1500), { ttl: 0 });
  const reports: number[][] = [];
  await store.table('brief').async.prune({ onProgress: (...report) => reports.push(report) });
  expect(reports).toEqual([
    [0, 1711],
    [1211, 1711],
    [1711, 1711],
  ]);
});
