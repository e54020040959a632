import { DBM, type Processor, Status } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { contents, numbered } from '../support/records.js';
import { onEveryKind } from './routes.js';

onEveryKind(['sync', 'transaction(fn)', 'begin()'], ({ kind, open }) => {
  const openSync = (...records: Parameters<typeof open>) => open(...records) as unknown as DBM;

  test('a callback stores, keeps or removes its record, and changes nothing if it fails', () => {
    const db = openSync({ a: '1', b: '2' });
    expect(db.process('a', (key, value) => `${key}=${value}`)).toBe(Status.SUCCESS);
    db.process('new', (_, value) => String(value));
    db.process('b', () => undefined);
    db.process('none', () => DBM.REMOVE);
    db.process('b', () => DBM.REMOVE, false);
    expect(contents(db)).toEqual({ a: 'a=1', b: '2', new: 'undefined' });

    const seen: string[] = [];
    db.processMulti([
      ['new', () => DBM.REMOVE],
      ['a', () => 7],
      ['a', (_, value) => void seen.push(String(value))],
    ]);
    expect(seen).toEqual([kind.deferred ? 'a=1' : '7']);

    const failure = new Error('no');
    const fail = () => {
      throw failure;
    };
    const removeA: [string, Processor] = ['a', () => DBM.REMOVE];
    expect(() => db.processMulti([removeA, ['b', fail]])).toThrow(failure);
    expect(() => db.processMulti([removeA, ['b', (() => Promise.resolve('x')) as never]])).toThrow(
      TypeError,
    );
    expect(() => db.processMulti([removeA, ['b', (() => ({})) as never]])).toThrow(TypeError);
    expect(() => db.processEach((key) => (key.toString() === 'a' ? fail() : DBM.REMOVE))).toThrow(
      failure,
    );
    expect(contents(db)).toEqual({ a: '7', b: '2' });
  });

  test('processEach visits each record once, and makes no call without one', () => {
    const records = numbered(100);
    const db = openSync(records);
    const seen: string[] = [];
    db.processEach((key, value) => {
      seen.push(key.toString());
      return value.toString().endsWith('7') ? `${value}!` : DBM.REMOVE;
    });
    expect(seen.sort()).toEqual(records.map(([key]) => key));
    db.processEach(() => DBM.REMOVE, false);
    const kept = records.filter(([, value]) => value.endsWith('7'));
    expect(contents(db)).toEqual(
      Object.fromEntries(kept.map(([key, value]) => [key, `${value}!`])),
    );
  });
});
