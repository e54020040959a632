// The same seeded calls go to Tansu and to Tkrzw, and every answer must be the same.
import { dirname, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { quickPath } from '../support/scratch.js';
import { History, readAll, session } from './support/history.js';
import { type Call, runTansu } from './support/tansu.js';
import { expectValid, expectVerified, noTkrzw, runTkrzw } from './support/tkrzw.js';

const SEED = Number(process.env.TANSU_SEED ?? 1);
const CALLS = 1500;
const SMALL_PAGES = 'num_buckets=100,max_page_size=400,max_branches=4';
const REDUCERS = 'first second last concat concatnull concattab concatline total'.split(' ');

const TYPES: [extension: string, params: string][] = [
  ['tkh', 'num_buckets=20,update_mode=UPDATE_APPENDING'],
  ['tkh', 'num_buckets=20,update_mode=UPDATE_IN_PLACE'],
  ['tkt', SMALL_PAGES],
  ['tks', 'step_unit=3,sort_mem_size=10000'],
  ['tkmt', 'num_buckets=20'],
  ['tkmb', ''],
  ['tkmc', 'cap_rec_num=30000'],
  ['tksh', 'num_buckets=20'],
  ['tkst', ''],
];
const CASES = [
  ...TYPES,
  ...TYPES.map(([extension, params]) => [extension, `num_shards=3,${params}`] as const),
  ...['LexicalCase', 'Decimal', 'Hexadecimal', 'RealNumber'].flatMap((order) => {
    const comparator = `key_comparator=${order === 'LexicalCase' ? order : `${order}KeyComparator`}`;
    return [['tkt', `${SMALL_PAGES},${comparator}`] as const, ['tkmb', comparator] as const];
  }),
];

function nextWalk(history: History, extension: string, params: string): Call {
  const forward = ['first', 'jump', 'upper', 'upperinc'] as const;
  const steps = ['nnn', 'ppp', 'nppn', 'pnn'];
  if (extension !== 'tks') return history.walk([...forward, 'lower', 'lowerinc'], steps);
  // Among duplicates, Tkrzw's `lowerinc` takes the first, and its shards lose their place on turning.
  if (params.includes('num_shards')) return history.walk(forward, ['nnn']);
  return history.walk([...forward, 'lower'], steps);
}

function nextCall(history: History, extension: string, params: string): Call {
  const ordered = ['tkt', 'tks', 'tkmb', 'tkst'].includes(extension);
  const choice = history.below(1000);
  if (choice < 1) return ['clear'];
  if (choice < 4) return ['rebuild'];
  if (choice < 10) return ['records'];
  if (choice < 30) {
    const reduce = extension === 'tks' && history.flip();
    return ['synchronize', reduce ? `reducer=${history.pick(REDUCERS)}` : ''];
  }
  if (choice < 50) return history.search();
  // Under a numeric comparator all time keys are equal, and Tkrzw looks for a free one for ever.
  if (choice < 60 && !params.includes('key_comparator')) {
    return ['pushLast', history.value(), 1 + history.below(3)];
  }
  if (choice < 80 && ordered) return ['popFirst'];
  if (choice < 250 && ordered) return nextWalk(history, extension, params);
  const call = history.recordCall();
  if (extension !== 'tks' || call[0] !== 'compareExchangeMulti') return call;
  // Here, unlike in its `remove`, Tkrzw spares the values of a key that are still queued.
  return [call[0], call[1], call[2].filter(([, value]) => value !== null)];
}

function expectSameAnswers(calls: Call[], ours: unknown[], theirs: unknown[]) {
  calls.forEach((call, i) => {
    if (JSON.stringify(ours[i]) === JSON.stringify(theirs[i])) return;
    expect(ours[i], `call ${i}, ${JSON.stringify(call).slice(0, 300)}`).toEqual(theirs[i]);
  });
}

describe.skipIf(noTkrzw)('given the same random calls', () => {
  test.each(CASES)('%s %s answers as Tkrzw does, and swaps files with it', (extension, params) => {
    const dir = dirname(quickPath());
    const [ours, theirs] = [join(dir, `ours.${extension}`), join(dir, `theirs.${extension}`)];
    const history = new History(SEED * 1000 + params.length + extension.charCodeAt(2), {
      emptyValues: extension.length === 3,
    });
    const compare = (calls: Call[], forTansu: string, forTkrzw: string) => {
      calls.push(['synchronize'], ['count'], ['records']);
      const answers = session(runTansu, forTansu, params, calls);
      expectSameAnswers(calls, answers, session(runTkrzw, forTkrzw, params, calls));
      expectValid(forTansu, params);
      return answers.at(-1);
    };
    const calls = Array.from({ length: CALLS }, () => nextCall(history, extension, params));
    compare(calls, ours, theirs);
    // No walks here: after reopening, Tkrzw's tree mistakes its first leaf for its last.
    const records = compare([['records'], ...history.writes(200)], theirs, ours);
    expectVerified(ours, params);
    expect(readAll(runTansu, ours, params)).toEqual(records);
    expect(readAll(runTkrzw, theirs, params)).toEqual(records);
  });
});
