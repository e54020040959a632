// Files that real Tkrzw wrote, kept in test/fixtures/tkrzw. Most tests need no Tkrzw.
import { copyFileSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { DBM, Index } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { quickPath } from '../support/scratch.js';
import { readAll } from './support/history.js';
import { type Pair, raw, recordsOf, runTansu } from './support/tansu.js';
import { expectValid, expectVerified, filesOf, noTkrzw, runTkrzw } from './support/tkrzw.js';

interface Sample {
  name: string;
  path: string;
  kind: 'dbm' | 'index' | 'flat' | 'ulog';
  params: string;
  ordered: boolean;
  count: number;
  expected: string;
}

const fixture = (name: string) =>
  fileURLToPath(new URL(`../fixtures/tkrzw/${name}`, import.meta.url));
const manifest: Sample[] = JSON.parse(readFileSync(fixture('manifest.json'), 'utf8'));
const samples = (kind: Sample['kind']) => manifest.filter((sample) => sample.kind === kind);
const byKey = ([a]: Pair, [b]: Pair) => raw(a).compare(raw(b));

function expectedRecords(sample: Sample): Pair[] {
  const lines = readFileSync(fixture(sample.expected), 'utf8').split('\n').slice(0, -1);
  return lines.map(
    (line) => line.split(' ').map((hex) => Buffer.from(hex, 'hex').toString('latin1')) as Pair,
  );
}

function copyOf(sample: Sample): string {
  const dir = dirname(quickPath());
  for (const file of filesOf(sample.path, sample.params)) {
    copyFileSync(fixture(file), join(dir, file));
  }
  return join(dir, sample.path);
}

/** Removes a third of the keys and changes a third, and gives what the sample should then hold. */
function change(sample: Sample, path: string): Pair[] {
  const db = DBM.open(path, { params: sample.params });
  const before = expectedRecords(sample);
  const keys = [...new Set(before.map(([key]) => key))];
  const after = keys.flatMap((key, i): Pair[] => {
    if (i % 3 === 2) return before.filter(([other]) => other === key);
    db.remove(raw(key)).orDie();
    if (i % 3 === 1) return [];
    const value = `changed ${i}`.repeat(1 + (i % 20));
    db.set(raw(key), value).orDie();
    return [[key, value]];
  });
  if (before.length === 0) {
    db.set('first', 'record');
    after.push(['first', 'record']);
  }
  db.close();
  return after;
}

describe.each(samples('dbm'))('$name', (sample) => {
  test('reads whole, by iteration and by key', () => {
    const path = copyOf(sample);
    const expected = expectedRecords(sample);
    const db = DBM.open(path, { params: sample.params, readOnly: true });
    expect([db.count(), db.isOrdered()]).toEqual([sample.count, sample.ordered]);
    expect(recordsOf(db)).toEqual(expected);
    // Of duplicates, get() gives the first.
    for (const [key, value] of new Map([...expected].reverse())) {
      expect(db.get(raw(key))?.toString('latin1')).toBe(value);
    }
    db.close();
    expectVerified(path, sample.params);
  });

  test('takes writes and verifies', () => {
    const path = copyOf(sample);
    const expected = change(sample, path);
    expect(readAll(runTansu, path, sample.params)).toEqual(expected);
    expectVerified(path, sample.params);
  });

  // Debian's Tkrzw has neither the ciphers nor the big-endian comparators.
  if (/rc4|aes|signed|float/.test(sample.name)) return;

  test.skipIf(noTkrzw)('goes back to Tkrzw', () => {
    const path = copyOf(sample);
    const expected = change(sample, path);
    expect(readAll(runTkrzw, path, sample.params)).toEqual(expected);
    expectValid(path, sample.params);
  });
});

test.each(samples('index'))('$name reads whole, takes writes and verifies', (sample) => {
  const path = copyOf(sample);
  const expected = expectedRecords(sample).map(([key, value]) => [raw(key), raw(value)] as const);
  const index = Index.open(path);
  expect([...index]).toEqual(expected);
  for (const [key, value] of expected.slice(0, 5)) index.remove(key, value).orDie();
  index.add('12345678', 'added');
  expect(index.getValuesStr('12345678')).toEqual(['added']);
  expect(index.count()).toBe(sample.count - 4);
  index.close();
  expectVerified(path);
});

test.each(samples('flat'))('$name imports whole', (sample) => {
  const db = DBM.open('');
  db.importFromFlatRecords(copyOf(sample));
  expect(recordsOf(db)).toEqual(expectedRecords(sample).sort(byKey));
  db.close();
});

test.each(samples('ulog'))('$name replays to what it recorded', (sample) => {
  const db = DBM.open('');
  for (const entry of DBM.readUpdateLog(fixture(sample.path))) {
    if (entry.type === 'set') db.set(entry.key, entry.value);
    else if (entry.type === 'remove') db.remove(entry.key);
    else db.clear();
  }
  expect(recordsOf(db)).toEqual(expectedRecords(sample));
  db.close();
});
