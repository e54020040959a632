import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { AsyncDBM, DBM, File, type OpenOptions, Status } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { codeThrownBy } from '../support/errors.js';
import { contents, numbered } from '../support/records.js';
import { openForTest, scratchDir, scratchPath } from '../support/scratch.js';

const records = numbered(5000);

function filled(path = scratchPath('casket.tkt')) {
  const db = openForTest(path);
  db.setMulti(records);
  return db;
}

describe('exports', () => {
  test('replace what an open File held', async () => {
    const db = filled();
    using file = File.open(scratchPath('flat'));
    file.append('older'.repeat(100_000));
    await new AsyncDBM(db).exportToFlatRecords(file);
    const copy = openForTest('', { dbm: 'baby' });
    copy.importFromFlatRecords(file);
    expect([...copy.entriesStr()]).toEqual(records);
    db.exportKeysAsLines(file);
    expect(file.readStr(0, file.getSize())).toBe(records.map(([key]) => `${key}\n`).join(''));
    file.close();
    expect(codeThrownBy(() => db.exportKeysAsLines(file))).toBe('PRECONDITION_ERROR');
  });

  test('never overwrite an open database, and need a destination that can be written', () => {
    const db = filled();
    const path = db.getFilePath();
    for (const call of [db.copyFileData, db.exportToFlatRecords, db.exportKeysAsLines])
      expect(codeThrownBy(() => call.call(db, path))).toBe('PRECONDITION_ERROR');
    expect(codeThrownBy(() => db.export(openForTest(path)))).toBe('INVALID_ARGUMENT_ERROR');
    expect(codeThrownBy(() => db.export(openForTest('', { readOnly: true })))).toBe(
      'PRECONDITION_ERROR',
    );
    expect(codeThrownBy(() => db.copyFileData(scratchDir()))).toBe('INFEASIBLE_ERROR');
    expect(db.verify()).toMatchObject({ ok: true, records: 5000 });
  });

  test('a damaged, foreign or missing flat file is refused before anything is stored', () => {
    const flat = scratchPath('flat');
    filled().exportToFlatRecords(flat);
    const db = openForTest('');
    for (const content of [readFileSync(flat).subarray(0, -3), 'key\tvalue\n']) {
      writeFileSync(flat, content);
      expect(codeThrownBy(() => db.importFromFlatRecords(flat))).toBe('BROKEN_DATA_ERROR');
    }
    expect(codeThrownBy(() => db.importFromFlatRecords(`${flat}.none`))).toBe('NOT_FOUND_ERROR');
    expect(db.count()).toBe(0);
  });

  test('an asynchronous export comes after the pending writes of its source', async () => {
    const [source, destination] = [new AsyncDBM(openForTest('')), new AsyncDBM(openForTest(''))];
    source.set('a', '1');
    await source.export(destination);
    expect(await destination.getStr('a')).toBe('1');
  });
});

describe('restoreDatabase', () => {
  test('salvages the intact records of a damaged file, which it leaves alone', () => {
    const [path, restored] = [scratchPath(), scratchPath()];
    filled(path).close();
    const image = readFileSync(path);
    image[image.lastIndexOf('value4321')] ^= 1;
    writeFileSync(path, image);
    {
      using damaged = DBM.open(path, { readOnly: true });
      expect(codeThrownBy(() => damaged.get('key004321'))).toBe('BROKEN_DATA_ERROR');
      expect(damaged.verify().ok).toBe(false);
    }
    expect(DBM.restoreDatabase(path, restored)).toBe(Status.SUCCESS);
    expect(contents(openForTest(restored))).toEqual(Object.fromEntries(records.toSpliced(4321, 1)));
    expect(readFileSync(path).equals(image)).toBe(true);
  });

  test('goes back to an end offset', () => {
    const db = openForTest();
    const path = db.getFilePath();
    db.set('a', 'early');
    const endOffset = db.getFileSize();
    db.setMulti({ a: 'late', b: 'late' });
    db.close();
    DBM.restoreDatabase(path, `${path}.new`, { endOffset });
    expect(contents(openForTest(`${path}.new`))).toEqual({ a: 'early' });
  });

  test('needs an old file, and never overwrites', () => {
    const [path, other] = [scratchPath(), scratchPath()];
    expect(codeThrownBy(() => DBM.restoreDatabase(path, other))).toBe('NOT_FOUND_ERROR');
    expect(existsSync(other)).toBe(false);
    DBM.open(path).close();
    writeFileSync(other, 'mine');
    expect(codeThrownBy(() => DBM.restoreDatabase(path, other))).toBe('DUPLICATION_ERROR');
    expect(readFileSync(other, 'utf8')).toBe('mine');
  });
});

test("destroy leaves a database's neighbours alone", () => {
  const dir = scratchDir();
  const neighbours = ['casket.tkt-backup', 'casket.tkt.bak', 'casket.tkt2'];
  for (const name of ['casket.tkt', ...neighbours]) DBM.open(join(dir, name)).close();
  expect(DBM.destroy(join(dir, 'casket.tkt'))).toBe(Status.SUCCESS);
  expect(readdirSync(dir).sort()).toEqual(neighbours);
});

describe('the update log', () => {
  const changes = (prefix: string, options = {}) =>
    Array.from(DBM.readUpdateLog(prefix, options), ({ type, key, value }) =>
      [type, key, value].join(' ').trim(),
    );

  test.for<OpenOptions>([{}, { dbm: 'tree', numShards: 2 }, { dbm: 'baby' }])(
    'of %o has what was committed, and only that',
    (options) => {
      const ulogPrefix = scratchPath('log');
      const db = openForTest(scratchPath(), { ...options, ulogPrefix, ulogServerId: 3 });
      db.set('a', '1');
      db.set('a', '2', false);
      db.append('a', '3');
      using dropped = db.begin();
      dropped.set('b', 'never');
      db.transaction((tx) => tx.rekey('a', 'c'));
      db.clear();
      expect(changes(ulogPrefix)).toEqual(['set a 1', 'set a 13', 'remove a', 'set c 13', 'clear']);
      const [first] = DBM.readUpdateLog(ulogPrefix);
      expect(first.serverId).toBe(3);
      expect(Math.abs(first.timestamp - Date.now())).toBeLessThan(120_000);
    },
  );

  test('is read across its files and reopenings, and from a time on', async () => {
    const [path, ulogPrefix] = [scratchPath(), scratchPath('log')];
    const options = { ulogPrefix, ulogMaxFileSize: 4096 };
    const first = openForTest(path, options);
    for (const [key, value] of records.slice(0, 500)) first.set(key, value);
    first.close();
    await sleep(3);
    const since = new Date();
    openForTest(path, options).set('late', 'one');
    expect(existsSync(`${ulogPrefix}.0000000002`)).toBe(true);
    expect(changes(ulogPrefix)).toHaveLength(501);
    for (const time of [since, since.getTime()])
      expect(changes(ulogPrefix, { since: time })).toEqual(['set late one']);
    expect(changes(ulogPrefix, { since: -5 })).toHaveLength(501);
    expect(codeThrownBy(() => DBM.readUpdateLog(`${ulogPrefix}-none`))).toBe('NOT_FOUND_ERROR');
  });
});
