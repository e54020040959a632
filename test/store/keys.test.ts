import fc from 'fast-check';
import type { Key } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { openStore, scratchPath } from './support.js';

const text = fc.string({
  unit: fc.constantFrom(
    '\0',
    '\x01',
    '\x02',
    'a',
    'n',
    's',
    '\x7f',
    'é',
    '\uffff',
    '😀',
    '\u{10ffff}',
  ),
  maxLength: 3,
});
const number = fc
  .oneof(fc.integer({ min: -2, max: 2 }), fc.double({ noNaN: true }))
  .map((n) => n + 0);
const key: fc.Arbitrary<Key> = fc.oneof(
  text,
  number,
  fc.array(fc.oneof(text, number), { maxLength: 3 }),
);

function compare(a: Key, b: Key): number {
  const rank = (k: Key) => ['number', 'string', 'object'].indexOf(typeof k);
  if (typeof a === 'number' && typeof b === 'number') return a < b ? -1 : Number(a > b);
  if (typeof a === 'string' && typeof b === 'string') return Buffer.from(a).compare(Buffer.from(b));
  if (typeof a !== 'object' || typeof b !== 'object') return rank(a) - rank(b);
  const differs = a.slice(0, b.length).findIndex((element, i) => compare(element, b[i]) !== 0);
  return differs < 0 ? a.length - b.length : compare(a[differs], b[differs]);
}

test('distinct keys stay distinct, come back as they were, and obey ranges in natural order', () => {
  const store = openStore();
  store.table('neighbour').set('a', 1);
  const distinct = fc.uniqueArray(key, {
    comparator: (a, b) => compare(a, b) === 0,
    size: 'medium',
  });
  const property = fc.property(distinct, key, key, (keys, low, high) => {
    store.clear();
    store.setMany(keys.map((k, i) => [k, i]));
    const sorted = keys.toSorted(compare);
    expect(store.getMany(keys)).toEqual(keys.map((_, i) => i));
    expect([...store.keys()]).toEqual(sorted);
    expect([...store.keys({ gte: low, lt: high })]).toEqual(
      sorted.filter((k) => compare(k, low) >= 0 && compare(k, high) < 0),
    );
    expect([...store.keys({ gt: low, reverse: true, limit: 5 })]).toEqual(
      sorted
        .filter((k) => compare(k, low) > 0)
        .reverse()
        .slice(0, 5),
    );
  });
  fc.assert(property, { seed: 6, numRuns: 200 });
});

test.each(['tkt', 'tkh'])(
  'a prefix selects whole tuple elements, or the start of a string (%s)',
  (type) => {
    const store = openStore(scratchPath(`store.${type}`));
    const keys: Key[] = ['user', 'users', ['user'], ['user', 1], ['user\0', 1], ['users', 1]];
    store.setMany(keys.map((k) => [k, true]));
    expect([...store.keys({ prefix: ['user'] })].sort(compare)).toEqual([['user'], ['user', 1]]);
    expect([...store.keys({ prefix: 'use' })].sort(compare)).toEqual(['user', 'users']);
    store.clear({ prefix: ['user'] });
    expect(store.count()).toBe(4);
  },
);

test('0 and -0 are one key, and 1, "1" and [1] are three', () => {
  const store = openStore();
  store.setMany([
    [-0, 'zero'],
    [1, 'number'],
    ['1', 'string'],
    [[1], 'tuple'],
  ]);
  expect(store.getMany([0, 1, '1', [1]])).toEqual(['zero', 'number', 'string', 'tuple']);
});

test.each([
  [Number.NaN],
  [null],
  [undefined],
  [{}],
  [1n],
  [[['nested']]],
  [[Number.NaN]],
  ['\ud800'],
  [['\ud83d', '\ude00']],
])('refuses the key %o', (bad) => {
  const store = openStore();
  expect(() => store.set(bad as Key, 1)).toThrow(TypeError);
  expect(store.count()).toBe(0);
});

test('a mistaken range is an error, not the whole table', () => {
  const store = openStore();
  store.set('a', 1);
  expect(() => store.keys({ start: 'a' } as never)).toThrow(/no 'start'/);
  expect(() => store.keys({ limit: -1 })).toThrow(RangeError);
  expect(() => store.clear({ gte: 'b' } as never)).toThrow(/Unknown option 'gte'/);
  expect([...store.keys({ limit: 0 })]).toEqual([]);
  expect(store.count()).toBe(1);
});

test('bounds on a hash file point to the tree', () => {
  const store = openStore(scratchPath('store.tkh'));
  expect(() => [...store.keys({ gte: 1 })]).toThrow(/\.tkt/);
});
