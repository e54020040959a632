import type { Entry, Range } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { bytes, collect, latin1, numbered } from '../support/records.js';
import { Seeded } from '../support/seeded.js';
import { kinds, Specimen } from './kinds.js';
import { allRoutes, faultOf, onEveryKind, type Subject } from './routes.js';

type Bounds = Partial<Record<'gt' | 'gte' | 'lt' | 'lte' | 'prefix', string>>;

const awkwardKeys = [
  '',
  '\0',
  '\0\0',
  '\0a',
  'a',
  'a\0',
  'a\0\0',
  'ab',
  'a\xff',
  'a\xff\xff',
  'b',
  '\xfe\xff',
  '\xff',
  '\xff\0',
  '\xff\xff',
];
const between = [
  '\0\0\0',
  '\x01',
  'a\x01',
  'aa',
  'key',
  'key00003',
  'key000031x',
  '\xfe',
  '\xff\xff\xff',
];
// Without its ends, the second set has bounds that lie before the first key too.
const keySets = [
  [...awkwardKeys, ...numbered(40).map(([key]) => key)].sort(),
  awkwardKeys.slice(4, -4),
];
const probes = [...awkwardKeys, ...between];

const recordsOf = (keys: string[]) => keys.map((key): Entry => [bytes(key), bytes(`=${key}`)]);

function select(keys: string[], { gt, gte, lt, lte, prefix = '' }: Bounds): string[] {
  return keys.filter(
    (key) =>
      key.startsWith(prefix) &&
      (gt === undefined || key > gt) &&
      (gte === undefined || key >= gte) &&
      (lt === undefined || key < lt) &&
      (lte === undefined || key <= lte),
  );
}

const toRange = (bounds: Bounds): Range =>
  Object.fromEntries(Object.entries(bounds).map(([name, key]) => [name, bytes(key)]));

/** Every single bound, and a sample of their combinations. */
function boundsToTry(ordered: boolean): Bounds[] {
  const names = ordered ? (['gt', 'gte', 'lt', 'lte', 'prefix'] as const) : (['prefix'] as const);
  const random = new Seeded(1);
  const any = () => ({ [random.pick(names)]: random.pick(probes) });
  const mixed = Array.from({ length: ordered ? 60 : 0 }, () => ({ ...any(), ...any(), ...any() }));
  return [...names.flatMap((name) => probes.map((key) => ({ [name]: key }))), ...mixed];
}

/** With a `part`, tries a quarter of the bounds. */
async function expectRanges(db: Subject, keys: string[], ordered: boolean, part?: number) {
  const list = async (range: Range) => (await collect(db.keys(range))).map(latin1);
  const tried = boundsToTry(ordered).filter((_, i) => part === undefined || i % 4 === part % 4);
  const wrong: unknown[] = [];
  const check = async (bounds: Bounds) => {
    const compare = (actual: string[], expected: string[]) => {
      if (actual.length !== expected.length || actual.some((key, i) => key !== expected[i]))
        wrong.push({ bounds, actual, expected });
    };
    const range = toRange(bounds);
    const forward = await list(range);
    compare(ordered ? forward : forward.toSorted(), select(keys, bounds));
    compare(await list({ ...range, limit: 2 }), forward.slice(0, 2));
    if (ordered) compare(await list({ ...range, reverse: true }), forward.toReversed());
  };
  await Promise.all([{}, ...tried].map(check));
  expect(wrong).toEqual([]);
}

/** Changes every part of the key space: removes, overwrites and adds. */
async function turnInto(db: Subject, from: string[], to: string[]) {
  await db.removeMulti(from.filter((key) => !to.includes(key)).map(bytes));
  await db.setMulti(recordsOf(to.filter((key, i) => i % 2 === 0 || !from.includes(key))));
}

const otherKeys = [...between, ...keySets[0].filter((_, i) => i % 3 === 0)];

onEveryKind(allRoutes, ({ kind, route, open }) => {
  // These two routes only lead another way to what the others try in full.
  const part = route === 'async' || route === 'transaction(fn)' ? kinds.indexOf(kind) : undefined;

  test('a range gives what the model selects, and backward is the mirror of forward', async () => {
    const db = open(recordsOf(otherKeys));
    let present = otherKeys;
    for (const keys of keySets) {
      await turnInto(db, present, keys);
      await expectRanges(db, keys, kind.ordered, part);
      present = keys;
    }
  });

  test('all forms of iteration agree, and removeRange removes what they give', async () => {
    const records = numbered(200);
    const db = open(records);
    const entries = await collect(db.entriesStr());
    expect(kind.ordered ? entries : entries.toSorted()).toEqual(records);
    expect((await collect(db.entries())).map((entry) => entry.map(String))).toEqual(entries);
    expect(await collect(db.keysStr())).toEqual(entries.map(([key]) => key));
    expect(await collect(db.valuesStr())).toEqual(entries.map(([, value]) => value));
    expect((await collect(db.values())).map(String)).toEqual(entries.map(([, value]) => value));
    expect(await collect(db.keys({ limit: 0 }))).toEqual([]);

    expect(await db.removeRange({ prefix: 'key0001', limit: 0 })).toBe(0);
    expect(await db.removeRange({ prefix: 'key0001', limit: 30 })).toBe(30);
    expect(await db.removeRange({ prefix: 'key0001' })).toBe(70);
    if (kind.ordered) {
      expect(await db.removeRange({ gt: 'key000000', lt: 'key000090' })).toBe(89);
      expect(await db.removeRange({ reverse: true, limit: 9 })).toBe(9);
      expect(await collect(db.keysStr())).toEqual(['key000000', 'key000090']);
    } else {
      for (const range of [{ gt: 'a' }, { lte: '' }, { reverse: true }]) {
        expect(await faultOf(() => collect(db.keys(range)))).toBe('NOT_IMPLEMENTED_ERROR');
        expect(await faultOf(() => db.removeRange(range))).toBe('NOT_IMPLEMENTED_ERROR');
      }
      expect(await db.count()).toBe(100);
    }
  });
});

describe.for(kinds.filter(({ deferred }) => !deferred))('$name, snapshot', (kind) => {
  test('every reading call keeps to its moment through writes, a rebuild and a clear', async () => {
    const [keys] = keySets;
    const db = new Specimen(kind).fill(recordsOf(keys));
    using snapshot = db.snapshot();
    await turnInto(db as unknown as Subject, keys, otherKeys);
    db.set('b', 'changed');
    await expectRanges(snapshot as unknown as Subject, keys, kind.ordered);

    for (const change of [() => db.rebuild(), () => db.clear()]) {
      change();
      expect([snapshot.count(), snapshot.has('aa'), snapshot.get('ab')]).toEqual([
        keys.length,
        false,
        bytes('=ab'),
      ]);
      expect(snapshot.getMultiStr(['b', 'aa'])).toEqual(['=b', undefined]);
      expect(snapshot.search('end', 'b').sort()).toEqual(['ab', 'b']);
      const entries = [...snapshot];
      expect(entries.map(([, value]) => latin1(value).slice(1)).sort()).toEqual(keys);
      const iterator = snapshot.makeIterator();
      iterator.first();
      expect([...iterator].map(String)).toEqual(entries.map(String));
    }
  });
});
