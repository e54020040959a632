import { AsyncDBM, type DBM, Status, type Transaction } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { EVERY_LAYOUT } from '../support/layouts.js';
import { openForTest, scratchPath } from '../support/scratch.js';

const { SUCCESS, INFEASIBLE_ERROR } = Status;

/** Rules that hold if transactions run one at a time. `step` keeps the rule, as far as it can see. */
const anomalies = {
  'lost update': {
    step: (tx: Transaction) => tx.set('sum', Number(tx.getStr('sum')) + 1),
    holds: (db: DBM, commits: number) => db.getStr('sum') === `${commits}`,
  },
  'write skew': {
    step(tx: Transaction, who: number) {
      if (tx.getMultiStr(['on call 0', 'on call 1']).every(Boolean))
        tx.remove(`on call ${who % 2}`);
    },
    holds: (db: DBM) => db.has('on call 0') !== db.has('on call 1'),
  },
  'phantom in a range': {
    step(tx: Transaction, who: number) {
      if ([...tx.keys({ prefix: 'booking' })].length === 0) tx.set(`booking ${who}`, '');
    },
    holds: (db: DBM) => db.count() === 4,
  },
  'phantom in a count': {
    step(tx: Transaction, who: number) {
      if (tx.count() === 3) tx.set(`booking ${who}`, '');
    },
    holds: (db: DBM) => db.count() === 4,
  },
  'phantom in a search': {
    step(tx: Transaction, who: number) {
      if (tx.search('contain', 'book').length === 0) tx.set(`booking ${who}`, '');
    },
    holds: (db: DBM) => db.count() === 4,
  },
  'phantom behind an iterator': {
    step(tx: Transaction, who: number) {
      const iterator = tx.makeIterator();
      iterator.first();
      if ([...iterator].length === 3) tx.set(`booking ${who}`, '');
    },
    holds: (db: DBM) => db.count() === 4,
  },
};

describe.for(EVERY_LAYOUT)('$name', ({ file, options }) => {
  function openTwice() {
    const path = scratchPath(file);
    const handles = [openForTest(path, options), openForTest(path, options)];
    handles[0].setMulti({ sum: '0', 'on call 0': 'yes', 'on call 1': 'yes' });
    return handles;
  }

  test.for(Object.entries(anomalies))('no %s is possible', async ([, { step, holds }]) => {
    const rivals = [
      (db: DBM) => db.transaction((tx) => step(tx, 1)),
      (db: DBM) => new AsyncDBM(db).transaction((tx) => step(tx, 1)),
      (db: DBM) => [db.transaction((tx) => step(tx, 1)), db.rebuild({ numBuckets: 1001 })],
    ];
    for (const rival of rivals) {
      const [db, other] = openTwice();
      const overtaken = db.begin();
      step(overtaken, 0);
      await rival(other);
      expect(overtaken.commit()).toBe(INFEASIBLE_ERROR);
      expect(holds(db, 1)).toBe(true);
    }

    const handles = openTwice();
    const pools = handles.map((db) => new AsyncDBM(db));
    const racers = Array.from({ length: 10 }, (_, who) =>
      pools[who % 2].transaction(async (tx) => {
        step(tx, who);
        await new Promise(setImmediate);
      }),
    );
    await Promise.all(racers);
    expect(holds(handles[0], 10)).toBe(true);
  });

  test('transactions on different keys and ranges do not conflict', () => {
    const [first, second] = openTwice().map((db) => db.begin());
    for (const [tx, prefix] of [
      [first, 'a'],
      [second, 'b'],
    ] as const) {
      tx.set(`${prefix} ${[...tx.keys({ prefix })].length}`, tx.getStr('sum') ?? '');
    }
    expect([first.commit(), second.commit()]).toEqual([SUCCESS, SUCCESS]);
  });

  test('clear conflicts with what was read before it', () => {
    const [db, other] = openTwice();
    const tx = db.begin();
    tx.set('copy', tx.getStr('sum') ?? '');
    other.clear();
    expect(tx.getStr('on call 0')).toBe('yes');
    expect(tx.commit()).toBe(INFEASIBLE_ERROR);
    expect(db.count()).toBe(0);
  });
});
