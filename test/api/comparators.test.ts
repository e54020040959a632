import {
  type Data,
  type DBM,
  type KeyOrder,
  type Snapshot,
  type Transaction,
  Utility,
} from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { contents } from '../support/records.js';
import { openForTest, quickPath } from '../support/scratch.js';

const ascending: Record<KeyOrder, Data[]> = {
  lexical: ['10', '9', 'B', 'a'],
  lexicalcase: ['a', 'B', 'c', 'D'],
  decimal: [-5, 9, 10, 100],
  hexadecimal: ['9', 'a', 'F', '10'],
  realnumber: [-0.5, 2e-7, 2.5, 1e21],
  signedbigendian: [-300, -1, 0, 256].map(Utility.serializeInt),
  floatbigendian: [-2.5, -1, 0.25, 1e30].map(Utility.serializeFloat),
};

describe.for([{ dbm: 'tree' }, { dbm: 'baby' }, { dbm: 'tree', numShards: 2 }] as const)(
  '%o',
  (options) => {
    test.for(Object.entries(ascending))(
      '%s orders keys and bounds, in a transaction too',
      ([order, keys]) => {
        const db = openForTest(quickPath(), { ...options, keyComparator: order as KeyOrder });
        db.setMulti([
          [keys[2], 2],
          [keys[0], 0],
        ]);
        const expectOrder = () => {
          expect([...db.valuesStr()].join('')).toBe('0123');
          expect([...db.valuesStr({ gt: keys[0], lte: keys[2], reverse: true })].join('')).toBe(
            '21',
          );
        };
        db.transaction(() => {
          db.setMulti([
            [keys[3], 3],
            [keys[1], 1],
          ]);
          expectOrder();
        });
        expectOrder();
      },
    );
  },
);

describe.for(['tree', 'baby'] as const)('%s', (dbm) => {
  const open = () => openForTest(quickPath(), { dbm, keyComparator: 'lexicalcase' });

  test('keys that compare equal are one record, and a prefix is matched by its bytes', () => {
    const db = open();
    db.setMulti([
      ['Apple', '1'],
      ['APPLE', '2'],
      ['apricot', '3'],
      ['Avocado', '4'],
    ]);
    expect([db.count(), db.getStr('apple')]).toEqual([3, '2']);
    expect([...db.keysStr({ prefix: 'A' })]).toEqual(['Apple', 'Avocado']);
  });

  test('pushLast is refused under an order that cannot keep its keys in turn', () => {
    for (const keyComparator of ['decimal', 'lexicalcase', 'pairlexical'] as const)
      expect(() => openForTest(quickPath(), { dbm, keyComparator }).pushLast('a')).toThrow(
        /keyComparator/,
      );
    const db = openForTest(quickPath(), { dbm, keyComparator: 'floatbigendian' });
    for (const value of 'abc') db.pushLast(value, 1);
    expect([...db.valuesStr()].join('')).toBe('abc');
  });

  test('a snapshot keeps the spelling of a key that was removed under another', () => {
    const db = open();
    db.setMulti({ Apple: '1', Pear: '2' });
    using snapshot = db.snapshot();
    db.removeMulti(['APPLE', 'PEAR']);
    db.set('pear', '3');
    expect(contents(snapshot)).toEqual({ Apple: '1', Pear: '2' });
  });

  test('a transaction spells its keys as the database will', () => {
    const db = open();
    db.setMulti({ Apple: '1', Pear: '2' });
    const seen = db.transaction((tx) => {
      tx.set('APPLE', '3');
      tx.rekey('Pear', 'PEAR');
      tx.setMulti([
        ['Plum', '4'],
        ['PLUM', '5'],
      ]);
      return contents(tx);
    });
    expect(contents(db)).toEqual(seen);
  });
});

describe.for(['tree', 'baby'] as const)('equal keys in different %s shards', (dbm) => {
  // Enough of them that runs of a scan end between equals.
  const keys = Array.from({ length: 30 }, (_, n) =>
    ['ab', 'aB', 'Ab', 'AB'].map((spelling) => `${spelling}${n}`),
  ).flat();
  const open = () => {
    const db = openForTest(quickPath(), { dbm, keyComparator: 'lexicalcase', numShards: 4 });
    db.setMulti(keys.filter((_, i) => i % 3 > 0).map((key) => [key, `old ${key}`]));
    return db;
  };
  const change = (db: DBM | Transaction) => {
    for (const [i, key] of keys.entries()) {
      if (i % 5 < 2) db.remove(key);
      if (i % 5 > 0 && i % 7 > 1) db.set(key, `new ${key}`);
    }
    db.removeRange({ gte: 'ab20', lte: 'AB21' });
  };
  const view = (db: DBM | Transaction | Snapshot) => {
    const iterator = db.makeIterator();
    iterator.first();
    return {
      values: db.getMultiStr(keys),
      count: db.count(),
      forward: [...db.entriesStr()],
      backward: [...db.entriesStr({ reverse: true })],
      stepped: [...iterator].join(),
      inclusive: [...db.keysStr({ gte: 'aB11', lte: 'Ab13' })],
      exclusive: [...db.keysStr({ gt: 'aB11', lt: 'Ab15' })],
    };
  };

  test('a transaction and a snapshot keep them apart, as the database does', () => {
    const db = open();
    const before = view(db);
    expect(before.count).toBeGreaterThan(30);
    using snapshot = db.snapshot();
    using tx = db.begin();
    change(tx);
    change(db);
    expect(view(tx)).toEqual(view(db));
    expect(view(snapshot)).toEqual(before);
  });

  test('a loop sees each once, and sees its own writes', () => {
    const db = open();
    const all = [...db.keysStr()];
    const seen: string[] = [];
    for (const key of db.keysStr()) {
      seen.push(key);
      if (seen.length === 41) db.removeRange({});
      else db.set(key, '');
    }
    expect(seen).toEqual(all.slice(0, 41));
  });
});
