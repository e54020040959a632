import { readFileSync } from 'node:fs';
import { DBM } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy } from '../support/errors.js';
import { contents } from '../support/records.js';
import { openForTest, scratchPath } from '../support/scratch.js';

const records = { empty: '', short: 'x', long: 'a plain sentence, '.repeat(5000) };

describe.for(['casket.tkh', 'casket.tkt'])('%s', (name) => {
  test.for(['zlib', 'zstd', 'lz4', 'lzma'] as const)(
    '%s shrinks values until a rebuild drops it',
    (recordCompMode) => {
      const path = scratchPath(name);
      const writer = openForTest(path, { recordCompMode, numBuckets: 10 });
      writer.setMulti(records);
      writer.close();
      const db = openForTest(path);
      expect(db.getFileSize()).toBeLessThan(records.long.length / 4);
      expect(contents(db)).toEqual(records);
      db.rebuild({ recordCompMode: 'none' });
      expect(db.getFileSize()).toBeGreaterThan(records.long.length);
      expect(contents(db)).toEqual(records);
    },
  );

  test.for(['rc4', 'aes'] as const)(
    '%s hides values, and a wrong key is refused at open',
    (recordCompMode) => {
      const path = scratchPath(name);
      const writer = openForTest(path, { recordCompMode, cipherKey: 'sesame' });
      writer.setMulti(records);
      writer.close();
      const before = readFileSync(path);
      expect(before.includes('a plain sentence')).toBe(false);
      for (const options of [{}, { cipherKey: 'barley' }, { cipherKey: 'barley', readOnly: true }])
        expect(codeThrownBy(() => DBM.open(path, options))).toBe('PERMISSION_ERROR');
      expect(readFileSync(path).equals(before)).toBe(true);
      expect(contents(openForTest(path, { cipherKey: Buffer.from('sesame') }))).toEqual(records);
    },
  );
});
