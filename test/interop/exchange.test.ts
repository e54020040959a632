// What passes between the two besides whole databases: update logs, exports and merged files.
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DBM } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { quickPath } from '../support/scratch.js';
import { History, readAll, session } from './support/history.js';
import { type Call, runTansu } from './support/tansu.js';
import { expectValid, noTkrzw, runTkrzw, tool } from './support/tkrzw.js';

describe.skipIf(noTkrzw)('update logs', () => {
  const logParams = (prefix: string) =>
    `ulog_prefix=${prefix},ulog_max_file_size=4000,ulog_server_id=300,ulog_dbm_index=2`;
  const withoutTimes = (prefix: string) =>
    tool('ulog', 'read', '--items', '100000', '--escape', prefix).replace(/^\d+\t/gm, '');
  const writes = (seed: number): Call[] => {
    const history = new History(seed);
    return [...history.writes(50), ['clear'], ...history.writes(200), ['increment', 'n', 5, 1]];
  };

  test.each(['tkh', 'tkt', 'tkmb'])("of a .%s file read in tkrzw_ulog_util as Tkrzw's", (type) => {
    const dir = dirname(quickPath());
    for (const [name, run] of Object.entries({ ours: runTansu, theirs: runTkrzw })) {
      session(run, join(dir, `${name}.${type}`), logParams(join(dir, `${name}-log`)), writes(1));
    }
    expect(readdirSync(dir).filter((name) => name.startsWith('ours-log')).length).toBeGreaterThan(
      2,
    );
    const ours = withoutTimes(join(dir, 'ours-log'));
    expect(ours).toContain('300\t2\tCLEAR\n');
    expect(ours).toBe(withoutTimes(join(dir, 'theirs-log')));
  });

  test('are continued by either side, and replayed by both', () => {
    const dir = dirname(quickPath());
    const [path, prefix, replayed] = [join(dir, 'db.tkh'), join(dir, 'log'), join(dir, 'new.tkh')];
    const history = new History(2);
    for (const run of [runTansu, runTkrzw, runTansu]) {
      session(run, path, logParams(prefix), history.writes(100));
    }
    tool('dbm', 'import', '--ulog', '0', replayed, prefix);
    expect(readAll(runTansu, replayed)).toEqual(readAll(runTansu, path));
    const types = [...DBM.readUpdateLog(prefix)].map((entry) => entry.type.toUpperCase());
    const lines = withoutTimes(prefix).split('\n').slice(0, -1);
    expect(types).toEqual(lines.map((line) => line.split('\t')[2]));
  });
});

describe.skipIf(noTkrzw)('flat records', () => {
  test.each([
    ['Tansu', runTansu, runTkrzw],
    ['Tkrzw', runTkrzw, runTansu],
  ])('exported by %s are imported by the other side', (_, from, to) => {
    const dir = dirname(quickPath());
    const flat = join(dir, 'export.flat');
    // The last value is empty, which Tkrzw cannot read from an export of its own.
    const writes: Call[] = [...new History(3).writes(300), ['set', '\xff', '']];
    const sent = session(from, join(dir, 'a.tkt'), '', [
      ...writes,
      ['exportFlat', flat],
      ['records'],
    ]);
    const received = session(to, join(dir, 'b.tkt'), '', [['importFlat', flat], ['records']]);
    expect(received).toEqual(sent.slice(-2));
  });

  test('behind an in-memory database load in Tkrzw though the last value is empty', () => {
    const path = quickPath('db.tkmb');
    session(runTansu, path, '', [['set', 'key', '']]);
    expect(readAll(runTkrzw, path)).toEqual([['key', '']]);
  });
});

describe.skipIf(noTkrzw)('skip files', () => {
  test.each(['', 'reducer=concattab', 'reducer=totalbe'])(
    'merge alike on both sides: %s',
    (how) => {
      const dir = dirname(quickPath());
      const history = new History(4, { keys: 40 });
      const sources = [runTansu, runTkrzw].map((run, i) => {
        const path = join(dir, `source${i}.tks`);
        session(run, path, `step_unit=${2 + i}`, history.writes(100));
        return path;
      });
      const calls: Call[] = [...history.writes(100), ['synchronize'], ...history.writes(50)];
      calls.push(['synchronize', `merge=${sources.join(':')},${how}`], ['records']);
      const ours = session(runTansu, join(dir, 'ours.tks'), '', calls);
      expect(ours).toEqual(session(runTkrzw, join(dir, 'theirs.tks'), '', calls));
      expectValid(join(dir, 'ours.tks'));
    },
  );
});
