import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { Store } from 'tansu-dbm';
import { expect, test, vi } from 'vitest';
import { openStore, scratchPath, stopClock, withPlain } from './support.js';

const NOW = Date.UTC(2026, 0, 1);

function openFixture(): string {
  const path = scratchPath();
  copyFileSync(join(__dirname, '../fixtures/v1/store.tkt'), path);
  return path;
}

test('a Store of version 1 reads whole and takes writes', () => {
  stopClock();
  vi.setSystemTime(NOW);
  const store = openStore(openFixture());
  expect(store.tables()).toEqual(['binary', 'float32', 'json', 'shapes', 'str\0ing']);
  expect([...store]).toEqual([
    [-1.5, null],
    [7, 2n ** 70n],
    ['expiring', new Date(86_400_000)],
    [['a\0b', 2], new Map([[1, new Int16Array([-3])]])],
  ]);
  expect(store.ttl('expiring')).toBe(60_000);
  expect(store.table('binary').get('k')).toEqual(Buffer.from([0, 255]));
  expect([...store.table('float32').values()]).toEqual([
    new Float32Array([1.5]),
    new Float32Array([-2, 3]),
  ]);
  expect(store.table('json').get('k')).toEqual({ a: [1] });
  expect(store.table('str\0ing').get('k')).toBe('é😀');

  const shapes = store.table('shapes');
  shapes.setMany([80, 81].map((i) => [i, { field40: i }]));
  expect([...shapes.values()]).toEqual(
    Array.from({ length: 82 }, (_, i) => ({ [`field${i >> 1}`]: i })),
  );
});

test('records are stored as the manual says', () => {
  stopClock();
  vi.setSystemTime(128);
  const path = scratchPath();
  openStore(path).table('t', { codec: 'string' }).set(['a\0', 1], 'v', { ttl: 2 });
  expect(withPlain(path, (db) => [...db.entriesStr({ prefix: '\x02' })])).toEqual([
    ['\x02t\0tsa\x01\x01\0n\x0b\x7f\x40\0\0\0\0\0\0\0', '\x01\0\0\0\0\0\x01\x02v'],
  ]);
});

test.each([
  ['{"version":2}', 'NOT_IMPLEMENTED_ERROR', /version 2.*upgrade/],
  ['{"version":1,"tables":[null]}', 'BROKEN_DATA_ERROR', /damaged/],
  ['{', 'BROKEN_DATA_ERROR', /damaged/],
])('the catalog %s is a %s', (catalog, code, message) => {
  const path = openFixture();
  withPlain(path, (db) => db.set('\0store', catalog));
  expect(() => Store.open(path)).toThrow(
    expect.objectContaining({ code, message: expect.stringMatching(message) }),
  );
});
