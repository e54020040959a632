// Tkrzw dies with a file open. Each side then recovers its own copy, and they must agree.
import { copyFileSync, readFileSync, statSync, truncateSync } from 'node:fs';
import { DBM } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { quickPath } from '../support/scratch.js';
import { History, readAll, session } from './support/history.js';
import { type Call, type Runner, runTansu } from './support/tansu.js';
import { expectValid, noTkrzw, runTkrzw } from './support/tkrzw.js';

const TREE = 'num_buckets=50,max_page_size=500,align_pow=4';
const FILES: [extension: string, params: string][] = [
  ['tkh', 'num_buckets=50,update_mode=UPDATE_IN_PLACE'],
  ['tkh', 'num_buckets=50,update_mode=UPDATE_APPENDING,record_crc_mode=RECORD_CRC_32'],
  ['tkh', 'num_buckets=50,update_mode=UPDATE_APPENDING,record_comp_mode=RECORD_COMP_ZLIB'],
  ['tkt', `${TREE},update_mode=UPDATE_APPENDING`],
  ['tkt', `${TREE},update_mode=UPDATE_APPENDING,max_cached_pages=32`],
  ['tkt', `${TREE},update_mode=UPDATE_IN_PLACE,page_update_mode=PAGE_UPDATE_WRITE`],
  ['tks', ''],
];

/** Leaves the file as Tkrzw's death does, some writes after a synchronize. */
function crash(extension: string, params: string, lateWrites = 200): string {
  const path = quickPath(`crashed.${extension}`);
  const history = new History(params.length, { keys: 300 });
  runTkrzw([
    ['open', path, params],
    ...history.writes(400),
    ['synchronize'],
    ...history.writes(lateWrites),
  ]);
  return path;
}

/** Cuts into the last record, past the zeros with which Tkrzw grows a file. */
function tearEnd(path: string) {
  const content = readFileSync(path);
  let end = statSync(path).size;
  while (content[end - 1] === 0) end--;
  truncateSync(path, end - 20);
}

function onCopy(run: Runner, path: string, name: string, params: string, calls: Call[]) {
  const copy = path.replace('crashed.', `${name}.`);
  copyFileSync(path, copy);
  return { copy, answers: session(run, copy, params, calls) };
}

describe.skipIf(noTkrzw).each(FILES)(
  'a .%s file that Tkrzw left open (%s)',
  (extension, params) => {
    const recovering = ['RESTORE_DEFAULT', 'RESTORE_SYNC', 'RESTORE_DEFAULT:RESTORE_NO_SHORTCUTS'];

    test.each([false, true])('recovers to the same records in each mode; torn: %s', (torn) => {
      const path = crash(extension, params);
      if (torn) tearEnd(path);
      for (const mode of recovering) {
        const calls: Call[] = [['isHealthy'], ['count'], ['records']];
        const ours = onCopy(runTansu, path, 'ours', `restore_mode=${mode}`, calls);
        const theirs = onCopy(runTkrzw, path, 'theirs', `restore_mode=${mode}`, calls);
        expect(theirs.answers[1]).toBeGreaterThan(50);
        expect(ours.answers, mode).toEqual(theirs.answers);
        expectValid(ours.copy);
      }
    });

    test('is restored into a new file with the same records', () => {
      const path = crash(extension, params);
      tearEnd(path);
      const [ours, theirs] = [runTansu, runTkrzw].map((run, side) => {
        const restored = path.replace('crashed.', `restored${side}.`);
        expect(run([['restore', path, restored]])).toEqual(['SUCCESS']);
        expectValid(restored);
        return readAll(run, restored);
      });
      expect(ours).toEqual(theirs);
    });

    test('shows the same without recovery', () => {
      // Late writes leave Tkrzw's tree with links to pages that are gone, which neither side can read.
      const path = crash(extension, params, extension === 'tkt' ? 0 : 200);
      for (const mode of ['RESTORE_READ_ONLY', 'RESTORE_NOOP']) {
        const calls: Call[] = [['isHealthy'], ['records']];
        const ours = onCopy(runTansu, path, 'ours', `restore_mode=${mode}`, calls);
        const theirs = onCopy(runTkrzw, path, 'theirs', `restore_mode=${mode}`, calls);
        expect(ours.answers, mode).toEqual(theirs.answers);
      }
      expect(readAll(runTansu, path)).toEqual(readAll(runTkrzw, path));
    });

    test('refuses writes and stays as it is in the read-only restore mode', () => {
      const path = crash(extension, params);
      tearEnd(path);
      const before = readFileSync(path);
      const db = DBM.open(path, { restoreMode: 'read-only' });
      expect(() => db.set('k', 'v')).toThrow(
        expect.objectContaining({ code: 'PRECONDITION_ERROR' }),
      );
      db.close();
      expect(readFileSync(path).equals(before)).toBe(true);
    });
  },
);

test
  .skipIf(noTkrzw)
  .each([
    'num_buckets=7,update_mode=UPDATE_APPENDING',
    'num_buckets=5000,update_mode=UPDATE_APPENDING',
    'num_buckets=7,update_mode=UPDATE_IN_PLACE',
  ])('where two leaves hold a key, the value is the one that Tkrzw picks (%s)', (params) => {
  for (const seed of [1, 2, 3]) {
    const path = quickPath(`crashed.${seed}.tkt`);
    // So small a cache writes one half of a split leaf and not the other.
    runTkrzw([
      ['open', path, `${params},max_page_size=300,align_pow=4,max_cached_pages=32`],
      ...new History(seed, { keys: 3000 }).writes(6000),
    ]);
    for (const mode of ['RESTORE_DEFAULT', 'RESTORE_DEFAULT:RESTORE_NO_SHORTCUTS']) {
      const [ours, theirs] = [runTansu, runTkrzw].map(
        (run, side) => onCopy(run, path, `${side}`, `restore_mode=${mode}`, [['records']]).answers,
      );
      expect(ours, mode).toEqual(theirs);
    }
    const [ours, theirs] = [runTansu, runTkrzw].map((run, side) => {
      const restored = path.replace('crashed.', `restored${side}.`);
      run([['restore', path, restored]]);
      return readAll(run, restored);
    });
    expect(ours).toEqual(theirs);
  }
});

test.skipIf(noTkrzw)('a recovered tree keeps its comparator, which Tkrzw would lose', () => {
  const path = quickPath('numbers.tkt');
  const sets = ['100', '9', '20'].map((key): Call => ['set', key, 'v']);
  runTkrzw([['open', path, 'key_comparator=DecimalKeyComparator'], ...sets, ['synchronize']]);
  session(runTansu, path, 'restore_mode=RESTORE_DEFAULT:RESTORE_NO_SHORTCUTS', [['set', '3', 'v']]);
  expect(readAll(runTkrzw, path).map(([key]) => key)).toEqual(['3', '9', '20', '100']);
});
