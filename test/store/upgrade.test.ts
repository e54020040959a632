// Tallies and indexes of expiries, in files that had none or whose own have gone wrong.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { gunzipSync } from 'node:zlib';
import type { Store } from 'tansu-dbm';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Other } from '../members/support.js';
import { quickPath } from '../support/scratch.js';
import { FILLED_AT, fillTables } from './samples.js';
import { openStore, skipTime, stopClock, stored, withPlain } from './support.js';

function copyOf(version: string, type: string): string {
  const path = quickPath(`store.${type}`);
  const fixture = join(__dirname, '../fixtures', version, `store-tables.${type}.gz`);
  writeFileSync(path, gunzipSync(readFileSync(fixture)));
  return path;
}

function setClock(secondsLater: number): void {
  stopClock();
  vi.setSystemTime(FILLED_AT + secondsLater * 1000);
}

const tablesOf = (store: Store) => [store, ...store.tables().map((name) => store.table(name))];
const counts = (store: Store) => tablesOf(store).map((table) => table.count());
const versionOf = (path: string) =>
  withPlain(path, (db) => JSON.parse(db.getStr('\0store') ?? '').version);

/** Of the Store itself, and of `empty`, `lasting` and `mixed`, after 150 seconds. */
const HALFWAY = [200, 0, 7, 200];

describe.each(['tkt', 'tkh'])('a .%s file', (type) => {
  test.each(['v1', 'v2'])('of %s is read as it is when it is open read-only', async (version) => {
    setClock(150);
    const path = copyOf(version, type);
    const before = readFileSync(path);
    const store = openStore(path, { readOnly: true });
    expect(counts(store)).toEqual(HALFWAY);
    expect(await Promise.all(tablesOf(store).map((table) => table.async.count()))).toEqual(HALFWAY);
    expect(tablesOf(store).map((table) => [...table.keys()].length)).toEqual(HALFWAY);
    expect([store.has(149), store.has(151), store.ttl(151)]).toEqual([false, true, 1000]);
    store.close();
    expect(readFileSync(path).equals(before)).toBe(true);
  });

  test.each(['v1', 'v2'])('of %s with nothing due lets a reader prune', async (version) => {
    setClock(-1);
    const store = openStore(copyOf(version, type), { readOnly: true });
    expect([store.prune(), await store.async.prune({ onProgress: () => {} })]).toEqual([0, 0]);
  });

  test.each(['v1', 'v2'])('of %s counts and expires when it is open for writing', (version) => {
    setClock(150);
    const path = copyOf(version, type);
    const reader = openStore(path, { readOnly: true });
    const store = openStore(path);
    expect([versionOf(path), counts(store), counts(reader)]).toEqual([2, HALFWAY, HALFWAY]);
    expect(store.prune()).toBe(200);
    store.table('mixed').set(299, 'kept');
    vi.advanceTimersByTime(200_000);
    expect([counts(store), stored(path)]).toEqual([[100, 0, 7, 101], 208]);
  });

  test('of v1 is read even if damage keeps it from being upgraded', () => {
    const path = copyOf('v1', type);
    const key = '\x02mixed\0sdamaged';
    withPlain(path, (db) => db.set(key, Buffer.alloc(20_000)));
    const bytes = readFileSync(path);
    bytes[bytes.lastIndexOf(key) + 9] ^= 1;
    writeFileSync(path, bytes);
    const warned = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
    onTestFinished(() => warned.mockRestore());
    const store = openStore(path);
    const intact = openStore(copyOf('v1', type), { readOnly: true });
    const keys = [...intact.table('lasting').keys()];
    expect(keys.map((each) => store.table('lasting').get(each))).toEqual(
      keys.map((each) => intact.table('lasting').get(each)),
    );
    expect(warned.mock.calls).toMatchObject([[{ code: 'TANSU_UPGRADE_FAILED' }]]);
    expect(() => store.set('new', 1)).toThrow(/checksum|chain/);
  });

  test('of v1 that needs no tally is upgraded though it is damaged', () => {
    const path = quickPath(`store.${type}`);
    const tables = [{ name: null, codec: 'binary', expiring: false }];
    const key = '\x01sdamaged';
    withPlain(path, (db) => {
      db.set('\0store', JSON.stringify({ version: 1, tables }));
      for (let i = 0; i < 100; i++) db.set(`\x01sa${i}`, Buffer.alloc(500));
      db.set(key, Buffer.alloc(20_000));
    });
    const bytes = readFileSync(path);
    bytes[bytes.lastIndexOf(key) + 3] ^= 1;
    writeFileSync(path, bytes);
    openStore(path).set('a0', Buffer.from('new'));
    expect(versionOf(path)).toBe(2);
  });

  test('is written as the fixture of version 2 was', () => {
    setClock(0);
    const path = quickPath(`store.${type}`);
    fillTables(openStore(path));
    const records = (file: string) =>
      withPlain(file, (db) => [...db].filter(([key]) => !key.includes('\0store')))
        .map((record) => record.map((bytes) => bytes.toString('hex')).join())
        .sort();
    expect(records(path)).toEqual(records(copyOf('v2', type)));
  });

  test('that was exported from the other type gets an index that suits it', () => {
    setClock(150);
    const path = quickPath(`store.${type}`);
    const source = copyOf('v2', type === 'tkt' ? 'tkh' : 'tkt');
    withPlain(source, (from) => withPlain(path, (to) => from.export(to)));
    expect(counts(openStore(path, { readOnly: true }))).toEqual(HALFWAY);
    const store = openStore(path);
    expect([counts(store), store.prune(), counts(store)]).toEqual([HALFWAY, 200, HALFWAY]);
  });

  test('that has lost records is put right by recount', () => {
    setClock(150);
    const path = copyOf('v2', type);
    withPlain(path, (db) => {
      db.removeRange({ prefix: '\0x\x01', limit: 50 });
      db.removeRange({ prefix: '\x02lasting', limit: 2 });
    });
    const store = openStore(path);
    if (type === 'tkh') expect(() => store.count()).toThrow(/index of expiries.*recount/);
    expect(store.table('lasting').count()).toBe(7);
    store.recount();
    expect([counts(store), store.prune()]).toEqual([[200, 0, 5, 200], 200]);
  });

  /** Version 1, with the list of tables that `edit` leaves. */
  function listedWrongly(edit: (entry: { name: string | null }) => object[]): string {
    const path = copyOf('v1', type);
    withPlain(path, (db) => {
      const { tables } = JSON.parse(db.getStr('\0store') ?? '');
      db.set('\0store', JSON.stringify({ version: 1, tables: tables.flatMap(edit) }));
    });
    return path;
  }

  test('of v1 counts a table that was written after another Store had dropped it', () => {
    setClock(150);
    const path = listedWrongly((entry) => (entry.name === null ? [entry] : []));
    const first = openStore(path);
    expect([first.tables(), first.count()]).toEqual([[], 200]);
    first.table('empty');
    first.close();
    const store = openStore(path);
    expect([...store.table('mixed').keys()].length).toBe(200);
    expect([counts(store), store.prune()]).toEqual([[200, 0, 200], 200]);
    expect([store.table('lasting', { codec: 'binary' }).count(), store.count()]).toEqual([7, 200]);
  });

  test('of v1 expires records of which its list of tables knows nothing', () => {
    setClock(150);
    const store = openStore(listedWrongly((entry) => [{ ...entry, expiring: false }]));
    expect(tablesOf(store).map((table) => [...table.keys()].length)).toEqual(HALFWAY);
    expect([counts(store), store.prune(), counts(store)]).toEqual([HALFWAY, 200, HALFWAY]);
  });

  test('is rid by recount of the tally that its last table has left', () => {
    const path = quickPath(`store.${type}`);
    const store = openStore(path);
    store.table('t').set('lost', 1, { ttl: 1e7 });
    withPlain(path, (db) => db.remove('\x02t\0slost'));
    store.table('t').drop();
    store.recount();
    expect([store.count(), withPlain(path, (db) => db.count())]).toEqual([0, 1]);
  });

  test('whose upgrade is killed is of one version or the other, and whole', async () => {
    const path = copyOf('v1', type);
    const lasting = Buffer.from([1, 1, 0, 0, 0, 0, 0, 0, 120]);
    const many = Array.from({ length: 10_000 }, (_, i) => [`\x02mixed\0s${i}`, lasting] as const);
    const catalog = withPlain(path, (db) => db.setMulti(many) && db.getStr('\0store'));
    setClock(1000);
    for (const delay of [0, 15, 40]) {
      const other = new Other(path, {});
      await other.join();
      // Goes back to version 1 and upgrades, over and over.
      const upgrading = other.run(({ db, load, path }, catalog) => {
        setImmediate(() => {
          for (;;) {
            db.transaction(() => {
              for (const prefix of ['\0t', '\0x']) db.removeRange({ prefix });
              db.set('\0store', catalog ?? '');
            });
            load('tansu-dbm').Store.open(path).close();
          }
        });
      }, catalog);
      await upgrading;
      await setTimeout(delay);
      await other.kill();
      const tallies = withPlain(path, (db) => [...db.keys({ prefix: '\0t' })].length);
      expect(tallies).toBe(versionOf(path) === 1 ? 0 : 3);
      const store = openStore(path);
      expect(counts(store)).toEqual([100, 0, 7, 10_100]);
      store.close();
    }
  });

  test('is pruned of entries whose records have gone, however many have one time', () => {
    setClock(0);
    const path = quickPath(`store.${type}`);
    const store = openStore(path);
    store.setMany(
      Array.from({ length: 3500 }, (_, i) => [i, i]),
      { ttl: 0 },
    );
    withPlain(path, (db) => db.removeRange({ prefix: '\x01' }));
    expect([store.prune(), withPlain(path, (db) => db.count())]).toEqual([0, 1]);
  });
});

test('a prune ends with an error where pages of the index are out of order', async () => {
  setClock(0);
  const path = quickPath('store.tkh');
  const store = openStore(path);
  for (let i = 0; i < 100; i++) store.set(i, i, { ttl: i });
  withPlain(path, (db) => {
    const keys = ['\0x\x01\x01', '\0x\x01\x02'];
    const pages = db.getMulti(keys) as Buffer[];
    db.setMulti(keys.map((key, i) => [key, pages[1 - i]] as const));
  });
  skipTime(100);
  expect(() => store.prune()).toThrow(/index of expiries.*recount/);
  await expect(store.async.prune()).rejects.toThrow(/index of expiries.*recount/);
  store.recount();
  store.prune();
  expect(withPlain(path, (db) => db.count())).toBe(1);
});

test('a prune ends though a fake clock gives no time', () => {
  const store = openStore('');
  store.set('k', 1, { ttl: 1e7 });
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Number.NaN);
  onTestFinished(() => clock.mockRestore());
  expect(store.prune()).toBe(0);
});
