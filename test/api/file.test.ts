import { readFileSync } from 'node:fs';
import { File, type FileOptions } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy } from '../support/errors.js';
import { bytes } from '../support/records.js';
import { openForTest, scratchPath } from '../support/scratch.js';

describe.for<FileOptions>([{}, { file: 'pos-para' }, { blockSize: 512 }])(
  'a File with %o',
  (options) => {
    test('is read and written at any offset, and closes at its own size', () => {
      const path = scratchPath('sub/plain');
      const file = File.open(path, options);
      expect([file.append('abc'), file.append(''), file.append(bytes('de'))]).toEqual([0, 3, 3]);
      file.write(1, 'X');
      file.write(7, 'z');
      expect([file.readStr(0, 5), file.read(4, 4), file.read(8, 0)]).toEqual([
        'aXcde',
        bytes('e\0\0z'),
        bytes(''),
      ]);
      expect(codeThrownBy(() => file.read(6, 3))).toBe('INFEASIBLE_ERROR');
      expect(() => file.write(-1, 'x')).toThrow(RangeError);
      file.truncate(2);
      file.truncate(4);
      expect([file.synchronize(true).ok, file.synchronize(true, 1, 2).ok]).toEqual([true, true]);
      expect([file.getSize(), file.getPath()]).toEqual([4, path]);
      expect([file.close().ok, file.close().ok]).toEqual([true, true]);
      expect(codeThrownBy(() => file.getSize())).toBe('PRECONDITION_ERROR');
      expect(readFileSync(path, 'latin1')).toBe('aX\0\0');

      using reader = File.open(path, { ...options, readOnly: true });
      expect([reader.readStr(0, 2), codeThrownBy(() => reader.append('x'))]).toEqual([
        'aX',
        'PRECONDITION_ERROR',
      ]);
    });

    test('is searched by lines', () => {
      using file = File.open(scratchPath('lines'), options);
      file.append('tokyo\nkyoto\nosaka');
      expect(file.search('contain', 'kyo')).toEqual(['tokyo', 'kyoto']);
      expect(file.search('regex', 'a$')).toEqual(['osaka']);
      expect(file.search('edit', 'kyota', 1)).toEqual(['kyoto']);
    });
  },
);

test('a File does not write to a database that is open', () => {
  const path = openForTest().getFilePath();
  expect(codeThrownBy(() => File.open(path, { truncate: true }))).toBe('PRECONDITION_ERROR');
  expect(codeThrownBy(() => File.open(`${path}.none`, { noCreate: true }))).toBe('NOT_FOUND_ERROR');
});
