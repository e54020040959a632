import { readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { Utility } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { bytes } from '../support/records.js';

test('the constants describe the package and the machine', () => {
  expect(Utility.VERSION).toBe(JSON.parse(readFileSync('package.json', 'utf8')).version);
  expect(Utility.OS_NAME.toLowerCase()).toBe(process.platform);
  expect([4096, 16384, 65536]).toContain(Utility.PAGE_SIZE);
  expect([Utility.INT32MIN, Utility.INT32MAX, Utility.UINT32MAX]).toEqual([
    -2147483648, 2147483647, 4294967295,
  ]);
  expect([Utility.INT64MIN, Utility.INT64MAX, Utility.UINT64MAX]).toEqual([
    -9223372036854775808n,
    9223372036854775807n,
    18446744073709551615n,
  ]);
  expect(Utility.getMemoryCapacity()).toBeLessThanOrEqual(totalmem());
  expect(Utility.getMemoryUsage()).toBeGreaterThan(1e6);
  expect(Utility.getMemoryUsage()).toBeLessThan(Utility.getMemoryCapacity());
});

test('the hashes are those that python3-tkrzw gives', () => {
  expect([Utility.primaryHash('abc'), Utility.primaryHash('abc', 1000)]).toEqual([
    16973900370012003622n,
    208n,
  ]);
  expect([Utility.secondaryHash('abc'), Utility.secondaryHash(bytes('abc'), 7n)]).toEqual([
    1765794342254572867n,
    4n,
  ]);
  expect(() => Utility.primaryHash('abc', -1)).toThrow(RangeError);
});

test('the edit distance counts code points, without transposition', () => {
  const pairs = [
    ['kitten', 'sitting'],
    ['', 'ab'],
    ['ab', 'ba'],
    ['箪笥', '箪🗄'],
  ];
  expect(pairs.map(([a, b]) => Utility.editDistanceLev(a, b))).toEqual([3, 2, 2, 1]);
});

test('numbers are serialized big-endian, and read back', () => {
  expect(Utility.serializeInt(-2).toString('hex')).toBe('fffffffffffffffe');
  expect(Utility.serializeFloat(1.5).toString('hex')).toBe('3ff8000000000000');
  for (const n of [0n, Utility.INT64MIN, Utility.INT64MAX])
    expect(Utility.deserializeInt(Utility.serializeInt(n))).toBe(n);
  for (const x of [-0, 1e-300, Infinity])
    expect(Utility.deserializeFloat(Utility.serializeFloat(x))).toBe(x);
  expect([Utility.deserializeInt(''), Utility.deserializeInt(bytes('\xff\x00'))]).toEqual([
    0n,
    0xff00n,
  ]);
  expect(() => Utility.serializeInt(0.5)).toThrow(RangeError);
});
