import { AsyncDBM, type DBM } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { numbered } from '../support/records.js';
import { kinds, Specimen } from './kinds.js';

function* stepping(db: DBM) {
  const iterator = db.makeIterator();
  iterator.first();
  for (const [key] of iterator) yield key.toString();
}

const walks = {
  keys: (db: DBM) => db.keysStr(),
  'asynchronous keys': (db: DBM) => new AsyncDBM(db).keysStr(),
  Iterator: stepping,
};

const bucketsOf = (db: DBM) => {
  const properties = db.inspect();
  return Number(properties.num_buckets ?? properties['00000-num_buckets']);
};

describe.for(kinds.filter(({ deferred }) => !deferred))('$name', (kind) => {
  test.for(Object.entries(walks))(
    '%s sees each lasting record once while the table grows',
    async ([, walk]) => {
      const lasting = numbered(100, 'm');
      const db = new Specimen(kind, { numBuckets: 307 }).fill([...lasting, ...numbered(100, 'n')]);
      const isHash = kind.options.dbm === 'hash';
      const buckets = bucketsOf(db);
      const seen: string[] = [];
      let round = 0;
      for await (const key of walk(db)) {
        if (!key.startsWith('m')) continue;
        seen.push(key);
        db.set(key, 'rewritten');
        db.remove(key.replace('m', 'n'));
        db.setMulti(numbered(4, `${round % 2 ? 'a' : 'z'}${round++}-`));
        if (!isHash || round !== 50) continue;
        for (let more = 0; bucketsOf(db) === buckets; more++) {
          db.setMulti(numbered(200, `grow${more}-`));
          db.synchronize();
          await new Promise((resolve) => setTimeout(resolve, 1));
        }
      }
      expect(seen.sort()).toEqual(lasting.map(([key]) => key));
      if (isHash) expect(bucketsOf(db)).toBeGreaterThan(buckets);
    },
  );

  test('a synchronous loop sees the changes that it makes ahead of itself', () => {
    const db = new Specimen(kind).fill(numbered(5));
    const [first, second, third, ...rest] = db.keysStr();
    const seen = new Map<string, string>();
    for (const [key, value] of db.entriesStr()) {
      seen.set(key, value);
      if (key !== first) continue;
      db.remove(second);
      db.set(third, 'changed');
    }
    expect([...seen.keys()]).toEqual([first, third, ...rest]);
    expect(seen.get(third)).toBe('changed');
  });
});
