import { Status } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy } from '../support/errors.js';
import { bytes, collect, numbered } from '../support/records.js';
import { kinds, Specimen } from './kinds.js';
import { allRoutes, onEveryKind } from './routes.js';

const { SUCCESS, NOT_FOUND_ERROR } = Status;

onEveryKind(allRoutes, ({ kind, open }) => {
  test('an Iterator walks, jumps and writes', async () => {
    const db = open();
    const it = await db.makeIterator();
    expect([it.first(), it.get(), it.next()]).toEqual([SUCCESS, undefined, NOT_FOUND_ERROR]);
    await db.setMulti({ b: '1', d: '2', f: '3' });
    expect([it.step(), it.set('x'), it.remove()]).toEqual([
      undefined,
      NOT_FOUND_ERROR,
      NOT_FOUND_ERROR,
    ]);

    const entries = await collect(db.entriesStr());
    it.first();
    expect([it.stepStr(), it.step()?.map(String), it.getStr()]).toEqual(entries);
    expect([it.next(), it.getKey(), it.next()]).toEqual([SUCCESS, undefined, NOT_FOUND_ERROR]);
    expect(it.jump('d')).toBe(SUCCESS);
    expect([it.get(), it.getKey(), it.getValue()]).toEqual([
      [bytes('d'), bytes('2')],
      bytes('d'),
      bytes('2'),
    ]);
    expect([it.getKeyStr(), it.getValueStr()]).toEqual(['d', '2']);

    const landing = (outcome: Status) => `${outcome} ${it.getKeyStr()}`;
    if (kind.ordered) {
      expect(landing(it.jump('c'))).toBe('SUCCESS d');
      expect(landing(it.jump('g'))).toBe('SUCCESS undefined');
      expect(landing(it.jumpUpper('d'))).toBe('SUCCESS f');
      expect(landing(it.jumpUpper('d', true))).toBe('SUCCESS d');
      expect(landing(it.jumpLower('d', true))).toBe('SUCCESS d');
      expect(landing(it.jumpLower('d'))).toBe('SUCCESS b');
      expect(landing(it.previous())).toBe('SUCCESS undefined');
      expect(landing(it.previous())).toBe('NOT_FOUND_ERROR undefined');
      expect(landing(it.last())).toBe('SUCCESS f');
      expect(landing(it.previous())).toBe('SUCCESS d');
      expect(landing(it.next())).toBe('SUCCESS f');
    } else {
      expect(landing(it.jump('c'))).toBe('NOT_FOUND_ERROR undefined');
      for (const call of [
        () => it.last(),
        () => it.previous(),
        () => it.jumpLower('d'),
        () => it.jumpUpper('d'),
      ])
        expect(codeThrownBy(call)).toBe('NOT_IMPLEMENTED_ERROR');
    }

    const [[first], [second], [third]] = entries;
    it.jump(second);
    expect(it.set('new')).toBe(SUCCESS);
    it.first();
    expect(it.remove()).toBe(SUCCESS);
    if (!kind.deferred) expect([...it].map(([key]) => key.toString())).toEqual([second, third]);
    expect(await db.getMultiStr([first, second])).toEqual([undefined, 'new']);
  });
});

describe.for(kinds.filter(({ deferred }) => !deferred))('$name', (kind) => {
  test('an Iterator outlives the removal of its record and a transaction, but not a clear', () => {
    const db = new Specimen(kind).fill(numbered(4));
    const [first, second, third] = db.keysStr();
    const it = db.makeIterator();
    it.first();
    db.remove(first);
    expect(it.getKeyStr()).toBe(kind.ordered ? second : undefined);
    expect(it.stepStr()?.[0]).toBe(second);
    expect(it.getKeyStr()).toBe(third);

    db.clear();
    db.setMulti(numbered(4));
    expect([it.get(), it.next()]).toEqual([undefined, NOT_FOUND_ERROR]);

    it.jump(third);
    expect(db.transaction(() => it.getKeyStr())).toBe(third);
    db.transaction(() => it.jump(second));
    expect(it.getKeyStr()).toBe(second);
  });
});
