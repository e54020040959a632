// What only a skip database does. The other files make it behave as a map, with a reducer.
import { Status } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy } from '../support/errors.js';
import { contents } from '../support/records.js';
import { kinds, Specimen } from './kinds.js';

describe.for(kinds.filter(({ deferred }) => deferred))('$name', (kind) => {
  test('writes show after synchronize or close, and set adds a duplicate', () => {
    const specimen = new Specimen(kind);
    let { db } = specimen;
    db.set('a', '1');
    expect([db.get('a'), db.count()]).toEqual([undefined, 0]);
    db.synchronize();
    expect(db.set('a', 'x', false)).toBe(Status.DUPLICATION_ERROR);
    db.set('a', '2');
    db = specimen.reopen();
    expect([db.getStr('a'), db.count(), [...db.valuesStr()]]).toEqual(['1', 2, ['1', '2']]);
    db.remove('a');
    db.set('a', '3');
    db.synchronize();
    expect([...db.valuesStr()]).toEqual(['3']);
  });

  test('iteration gives each of many duplicates once, in both directions', () => {
    const { db } = new Specimen(kind);
    const values = Array.from({ length: 300 }, (_, i) => String(i));
    db.setMulti([['a', 'first'], ...values.map((value) => ['m', value] as const), ['z', 'last']]);
    db.synchronize();
    expect([...db.valuesStr({ gte: 'm', lte: 'm' })]).toEqual(values);
    expect([...db.valuesStr({ prefix: 'm', reverse: true })]).toEqual(values.toReversed());
    expect([...db.valuesStr({ gt: 'm' }), ...db.valuesStr({ lt: 'm', reverse: true })]).toEqual([
      'last',
      'first',
    ]);
    const it = db.makeIterator();
    it.jump('m');
    it.next();
    it.next();
    it.previous();
    expect([...it].map(([, value]) => value.toString())).toEqual([...values.slice(1), 'last']);
  });

  test('a reducer makes one value of many', () => {
    const { db } = new Specimen(kind);
    const results = {
      first: '1',
      second: '20',
      last: '300',
      concat: '120300',
      concatline: '1\n20\n300',
      total: '321',
    };
    for (const [reducer, result] of Object.entries(results)) {
      db.clear();
      db.setMulti([
        ['k', 1],
        ['k', 20],
        ['k', 300],
      ]);
      db.synchronize(false, { reducer });
      expect([...db.valuesStr()], reducer).toEqual([result]);
    }
    expect(codeThrownBy(() => db.synchronize(false, { reducer: 'sum' }))).toBe(
      'INVALID_ARGUMENT_ERROR',
    );
  });

  test('synchronize takes in another file', () => {
    const other = new Specimen(kind);
    other.fill({ a: '1', b: '2' }).close();
    const db = new Specimen(kind).fill({ b: '3', c: '4' });
    db.synchronize(false, { merge: other.path, reducer: 'concat' });
    expect(contents(db)).toEqual({ a: '1', b: '23', c: '4' });
  });

  test('there are no transactions or snapshots', () => {
    const { db } = new Specimen(kind);
    for (const call of [() => db.transaction(() => 1), () => db.begin(), () => db.snapshot()])
      expect(codeThrownBy(call)).toBe('NOT_IMPLEMENTED_ERROR');
  });
});
