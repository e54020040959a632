import { DBM, Status, Utility } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { bytes, collect } from '../support/records.js';
import { allRoutes, faultOf, onEveryKind, type Subject } from './routes.js';

const { SUCCESS, NOT_FOUND_ERROR, DUPLICATION_ERROR, INFEASIBLE_ERROR } = Status;
const ANY_DATA: typeof DBM.ANY_DATA = DBM.ANY_DATA;

const all = async (db: Subject) => Object.fromEntries(await collect(db.entriesStr()));

onEveryKind(allRoutes, ({ kind, open }) => {
  // A skip database queues a removal without looking for the record.
  const removedNothing = kind.deferred ? SUCCESS : NOT_FOUND_ERROR;

  test('single records of any bytes are stored, replaced, appended to and removed', async () => {
    const db = open({ old: 'value' });
    expect([await db.get('a'), await db.getStr('a'), await db.has('a')]).toEqual([
      undefined,
      undefined,
      false,
    ]);
    expect(await db.set('a', 'one', false)).toBe(SUCCESS);
    expect(await db.set('a', 'two', false)).toBe(DUPLICATION_ERROR);
    expect(await db.get('a')).toEqual(bytes('one'));
    expect(await db.setAndGet('a', 'two')).toEqual({ status: SUCCESS, value: bytes('one') });
    expect(await db.setAndGetStr('a', 'x', false)).toEqual({
      status: DUPLICATION_ERROR,
      value: 'two',
    });
    expect(await db.setAndGetStr('b', '')).toEqual({ status: SUCCESS, value: undefined });
    expect([await db.get('b'), await db.has('b')]).toEqual([bytes(''), true]);

    expect(await db.append('b', 'x', ',')).toBe(SUCCESS);
    await db.append('c', 'x', ',');
    await db.append('c', 'y');
    expect(await all(db)).toEqual({ old: 'value', a: 'two', b: ',x', c: 'xy' });

    expect(await db.remove('old')).toBe(SUCCESS);
    expect(await db.remove('old')).toBe(removedNothing);
    expect(await db.removeAndGet('a')).toEqual({ status: SUCCESS, value: bytes('two') });
    expect(await db.removeAndGetStr('c')).toEqual({ status: SUCCESS, value: 'xy' });
    expect(await db.removeAndGet('a')).toEqual({ status: NOT_FOUND_ERROR, value: undefined });

    const long = Buffer.alloc(70_000, 'long\0\xff', 'latin1');
    await db.set('', long);
    await db.set(long.subarray(0, 5000), '箪笥 🗄');
    await db.set(12, -34n);
    expect((await db.get(''))?.equals(long)).toBe(true);
    expect(await db.getStr(long.subarray(0, 5000))).toBe('箪笥 🗄');
    expect([await db.getStr('12'), await db.count()]).toEqual(['-34', 4]);
  });

  test('calls on several records do all that they can, or with a bad argument nothing', async () => {
    const db = open({ a: '1' });
    expect(
      await db.setMulti(
        new Map([
          ['b', '2'],
          ['c', '3'],
        ]),
      ),
    ).toBe(SUCCESS);
    expect(await db.setMulti({ a: 'x', d: '4' }, false)).toBe(DUPLICATION_ERROR);
    expect(await db.getMultiStr(['d', 'none', 'a', 'd'])).toEqual(['4', undefined, '1', '4']);
    expect(await db.getMulti(new Set(['b', 'none']))).toEqual([bytes('2'), undefined]);
    expect(await db.getMulti([])).toEqual([]);
    expect(await db.appendMulti({ a: 'x', e: 'y' }, '+')).toBe(SUCCESS);
    expect(await db.removeMulti(['b', 'none', 'c'])).toBe(removedNothing);
    expect(await db.removeMulti(['d'])).toBe(SUCCESS);
    const outcome = await db.batch([
      { type: 'set', key: 'f', value: 'gone' },
      { type: 'remove', key: 'f' },
      { type: 'remove', key: 'e' },
      { type: 'set', key: 'e', value: 'back' },
      { type: 'remove', key: 'none' },
    ]);
    expect(outcome).toBe(SUCCESS);
    expect(await faultOf(() => db.setMulti({ g: '7', h: null as never }))).toBe('TypeError');
    expect(await faultOf(() => db.removeMulti(['a', {} as never]))).toBe('TypeError');
    expect(await all(db)).toEqual({ a: '1+x', e: 'back' });
  });

  test('compare-exchange, counters and rekey write only when their conditions hold', async () => {
    const db = open({ text: 'AB' });
    expect(await db.compareExchange('a', ANY_DATA, '1')).toBe(INFEASIBLE_ERROR);
    expect(await db.compareExchange('a', '', '1')).toBe(INFEASIBLE_ERROR);
    expect(await db.compareExchange('a', null, '1')).toBe(SUCCESS);
    expect(await db.compareExchange('a', undefined, '2')).toBe(INFEASIBLE_ERROR);
    expect(await db.compareExchangeAndGetStr('a', ANY_DATA, ANY_DATA)).toEqual({
      status: SUCCESS,
      value: '1',
    });
    expect(await db.compareExchangeAndGet('a', '0', null)).toEqual({
      status: INFEASIBLE_ERROR,
      value: bytes('1'),
    });
    expect(await db.compareExchangeMulti({ a: '1', b: ANY_DATA }, { a: null })).toBe(
      INFEASIBLE_ERROR,
    );
    expect(
      await db.compareExchangeMulti({ a: '1', b: null }, { a: null, b: '2', text: ANY_DATA }),
    ).toBe(SUCCESS);
    expect(await all(db)).toEqual({ b: '2', text: 'AB' });

    expect(await db.rekey('none', 'b', false)).toBe(NOT_FOUND_ERROR);
    expect(await db.rekey('b', 'text', false)).toBe(DUPLICATION_ERROR);
    expect(await db.rekey('b', 'b', false)).toBe(DUPLICATION_ERROR);
    expect(await db.rekey('b', 'b')).toBe(SUCCESS);
    expect(await db.rekey('b', 'c')).toBe(SUCCESS);
    expect(await db.rekey('c', 'd', true, true)).toBe(SUCCESS);
    expect(await all(db)).toEqual({ c: '2', d: '2', text: 'AB' });

    expect(await db.increment('n', Utility.INT64MIN, 5)).toBe(5n);
    expect(await db.has('n')).toBe(false);
    expect([await db.increment('n', -3, 1), await db.increment('n')]).toEqual([-2, -1]);
    expect(await db.get('n')).toEqual(Buffer.alloc(8, 0xff));
    expect(await db.increment('text')).toBe(0x4143);
    expect(await faultOf(() => db.increment('text', Number.MAX_SAFE_INTEGER))).toBe('RangeError');
    expect(await db.increment('text', 0)).toBe(0x4143);
    expect(await db.increment('wraps', 1n, Utility.INT64MAX)).toBe(Utility.INT64MIN);
  });

  test('popFirst gives what pushLast stored, in order where there is one', async () => {
    const db = open();
    expect(await db.popFirst()).toBeUndefined();
    expect(await db.pushLast('now')).toBe(SUCCESS);
    await db.pushLast('early', 1);
    await db.pushLast('next', 1);
    expect(await db.getStr(Utility.serializeInt(1e8 + 1))).toBe('next');
    const popped = [
      (await db.popFirst())?.[1].toString(),
      (await db.popFirstStr())?.[1],
      (await db.popFirstStr())?.[1],
    ];
    expect(kind.ordered ? popped : popped.sort()).toEqual(['early', 'next', 'now']);
    expect([await db.popFirstStr(), await db.count()]).toEqual([undefined, 0]);
  });
});
