// Every layout of a file, made by one side and then changed by each in turn.
import { describe, expect, test } from 'vitest';
import { quickPath } from '../support/scratch.js';
import { History, readAll, session } from './support/history.js';
import { type Call, type Runner, runTansu } from './support/tansu.js';
import { expectValid, expectVerified, noTkrzw, runTkrzw } from './support/tkrzw.js';

const MODES = ['UPDATE_IN_PLACE', 'UPDATE_APPENDING'];
const CRCS = ['RECORD_CRC_NONE', 'RECORD_CRC_8', 'RECORD_CRC_16', 'RECORD_CRC_32'];
const CODECS = ['NONE', 'ZLIB', 'ZSTD', 'LZ4', 'LZMA'];
const BUCKETS = [1, 7, 100, 1000];

// The lists turn at different rates, so each value meets both modes and several of the others.
function hashLayout(i: number, alignPow: number): string {
  const turn = Math.floor(i / 2);
  return [
    `update_mode=${MODES[i % 2]}`,
    `record_crc_mode=${CRCS[turn % 4]}`,
    `record_comp_mode=RECORD_COMP_${CODECS[turn % 5]}`,
    `offset_width=${3 + ((turn + Math.floor(i / 8)) % 4)}`,
    `align_pow=${alignPow}`,
    `num_buckets=${BUCKETS[Math.floor(i / 3) % 4]}`,
  ].join();
}

const PADDED = 'file=pos-para,block_size=512,access_options=padding';
const LAYOUTS: [extension: string, params: string][] = [
  ['tkh', ''],
  ['tkt', ''],
  ['tks', ''],
  ['tkh', `num_buckets=50,${PADDED}`],
  ['tkt', `num_buckets=50,${PADDED}`],
  ['tks', PADDED],
  ...Array.from({ length: 17 }, (_, i): [string, string] => ['tkh', hashLayout(i, i)]),
  ...Array.from({ length: 10 }, (_, i): [string, string] => [
    'tkt',
    `${hashLayout(i, 10 - i)},max_page_size=${[1, 300, 4000][i % 3]},max_branches=${2 + i}`,
  ]),
  ['tks', 'offset_width=3,step_unit=2,max_level=32'],
  ['tks', 'offset_width=5,step_unit=3,max_level=1'],
  ['tks', 'offset_width=6,step_unit=64,max_level=3'],
];

const SETTINGS = ['update_mode', 'record_crc_mode', 'record_comp_mode', 'offset_width'];

function passAround(maker: Runner, taker: Runner, extension: string, params: string, seed: number) {
  const path = quickPath(`db.${extension}`);
  const history = new History(seed, { keys: 60 });
  // Tkrzw sets up an 8 MiB dictionary for every value that it compresses with LZMA.
  const writes = () => history.writes(params.includes('LZMA') ? 12 : 120);
  const look: Call[] = [['synchronize'], ['records'], ['inspect', [...SETTINGS, 'align_pow']]];
  const arrive: Call[] = [['isHealthy'], ['inspect', ['auto_restored']], ...look];

  const checkAfter = (writer: Runner) => (writer === runTansu ? expectValid : expectVerified)(path);

  let held = session(maker, path, params, [...writes(), ...look]).slice(-look.length);
  checkAfter(maker);
  for (const run of [taker, maker]) {
    const answers = session(run, path, '', [...arrive, ...writes(), ...look]);
    expect(answers.slice(0, arrive.length)).toEqual([true, ['false'], ...held]);
    expect(answers.at(-2)).not.toEqual(held[1]);
    held = answers.slice(-look.length);
    checkAfter(run);
  }
  session(taker, path, '', [['rebuild']]);
  checkAfter(taker);
  expect(readAll(maker, path)).toEqual(held[1]);
}

describe.skipIf(noTkrzw)('a file passes between Tkrzw and Tansu', () => {
  const cases = LAYOUTS.map(([extension, params], seed) => [extension, params, seed] as const);

  test.each(cases)('made by Tansu: %s %s', (extension, params, seed) => {
    passAround(runTansu, runTkrzw, extension, params, seed);
  });

  test.each(cases)('made by Tkrzw: %s %s', (extension, params, seed) => {
    passAround(runTkrzw, runTansu, extension, params, 100 + seed);
  });
});
