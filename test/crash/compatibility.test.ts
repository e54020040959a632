import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { contents } from '../support/records.js';
import { openForTest, scratchPath } from '../support/scratch.js';

test('a killed hash file of version 1, its records and commit markers padded for parity, opens whole', () => {
  const path = scratchPath('casket.tkh');
  copyFileSync(join(__dirname, '../fixtures/v1/hash-killed-parity.tkh'), path);
  const expected: Record<string, string> = { last: '29' };
  for (let i = 0; i < 30; i++) if (i % 3 !== 1) expected[`key${i}`] = 'v'.repeat(i);

  expect(contents(openForTest(path, { readOnly: true }))).toEqual(expected);
  const db = openForTest(path);
  expect(db.inspect().recovery).toBe('replayed');
  expect(contents(db)).toEqual(expected);
  expect(db.verify().problems).toEqual([]);
});
