import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { thrownBy } from '../support/errors.js';
import { openForTest, scratchPath } from '../support/scratch.js';

const MB = 1_000_000;

describe.for(['casket.tkh', 'casket.tkt'])('%s', (name) => {
  test('an empty database takes under 1 MB, open and closed', () => {
    const dir = dirname(scratchPath());
    const total = () =>
      readdirSync(dir).reduce((sum, file) => sum + statSync(join(dir, file)).size, 0);
    const db = openForTest(join(dir, name));
    expect(total()).toBeLessThan(MB);
    db.close();
    expect(total()).toBeLessThan(MB);
  });

  test('under endless overwriting the file stays within 3 times the live data plus 16 MB', () => {
    const path = scratchPath(name);
    // A small cache makes the tree write its pages often.
    const db = openForTest(path, { cacheSize: 1 << 20 });
    const [keys, value] = [1000, randomBytes(2000)];
    let largest = 0;
    for (let i = 0; i < 50 * keys; i++) {
      value.writeUInt32BE(i);
      db.set(`key${(i * 7) % keys}`, value);
      if (i % 50 === 0) largest = Math.max(largest, statSync(path).size);
    }
    expect(largest).toBeLessThan(3 * keys * value.length + 16 * MB);
    expect(db.verify()).toEqual({ ok: true, records: keys, problems: [] });
  });
});

test('a hash file of a fixed small width refuses the write that does not fit, and loses none before it', () => {
  const path = scratchPath();
  const db = openForTest(path, { offsetWidth: 3, alignPow: 0 });
  const value = randomBytes(100_000);
  let stored = 0;
  const error = thrownBy(() => {
    for (; stored < 1000; stored++) db.set(stored, value);
  });
  expect(error).toMatchObject({
    code: 'INFEASIBLE_ERROR',
    message: expect.stringMatching(/offsetWidth/),
  });
  expect([db.count(), db.has(stored)]).toEqual([stored, false]);
  db.close();

  const reopened = openForTest(path);
  expect(reopened.verify()).toEqual({ ok: true, records: stored, problems: [] });
  reopened.rebuild({ offsetWidth: 4 });
  reopened.set(stored, value);
  expect(reopened.get(0)?.equals(value)).toBe(true);
});

test('a tree whose log has outgrown a fixed small width says so, and a rebuild gives it room', () => {
  const db = openForTest(scratchPath('casket.tkt'), { offsetWidth: 3, alignPow: 0 });
  const value = randomBytes(100_000);
  for (let key = 0; key < 200; key++) db.set(key, value);
  expect(() => db.synchronize()).toThrow(/offsetWidth/);
  db.rebuild({ offsetWidth: 4 });
  db.synchronize();
  expect(db.verify()).toEqual({ ok: true, records: 200, problems: [] });
});
