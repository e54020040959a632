import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { DBM, Status } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { contents, numbered } from '../support/records.js';
import { openForTest, quickPath } from '../support/scratch.js';
import { Specimen } from './kinds.js';
import { faultOf, onEveryKind, reach } from './routes.js';

const { SUCCESS } = Status;
const records = numbered(300);
const expected = Object.fromEntries(records);

const filesIn = (dir: string) =>
  readdirSync(dir)
    .map((name) => `${name} ${readFileSync(join(dir, name), 'base64')}`)
    .join();

onEveryKind(['sync', 'async'], ({ kind, route, open }) => {
  test('it describes itself, and keeps its records through all maintenance but clear', async () => {
    const db = open(records);
    const start = Date.now() / 1000;
    expect(await db.synchronize(true)).toBe(SUCCESS);
    expect(await db.rebuild()).toBe(SUCCESS);
    expect([await db.isOpen(), await db.isWritable(), await db.isHealthy()]).toEqual([
      true,
      true,
      true,
    ]);
    expect([await db.isOrdered(), await db.shouldBeRebuilt()]).toEqual([kind.ordered, false]);
    expect(await db.verify()).toEqual({ ok: true, records: 300, problems: [] });
    const properties = await db.inspect();
    expect(properties.class.toLowerCase()).toBe(`${kind.options.dbm}dbm`);
    expect(properties.num_records).toBe('300');
    expect(await db.getFilePath()).toMatch(kind.hasFile ? /[/\\]specimen$/ : /^$/);
    expect((await db.getFileSize()) > 3000).toBe(kind.hasFile);
    if (kind.hasFile) expect(Math.abs((await db.getTimestamp()) - start)).toBeLessThan(120);
    expect(await db.getMultiStr(Object.keys(expected))).toEqual(Object.values(expected));

    expect(await db.clear()).toBe(SUCCESS);
    expect([await db.count(), await db.has(records[0][0])]).toEqual([0, false]);
    await db.set('after', 'clear');
    expect(await db.search('contain', '')).toEqual(['after']);
  });

  test('backups and exports hold every record', async () => {
    const db = open(records);
    const dir = dirname(quickPath());
    await db.set('only in', 'the older backup');
    await db.copyFileData(join(dir, 'backup'));
    await db.remove('only in');
    expect(await db.copyFileData(join(dir, 'backup'))).toBe(SUCCESS);
    expect(contents(openForTest(join(dir, 'backup'), { readOnly: true }))).toEqual(expected);

    const other = openForTest('');
    other.set('own', 'stays');
    expect(await db.export(other)).toBe(SUCCESS);
    expect(contents(other)).toEqual({ ...expected, own: 'stays' });

    expect(await db.exportKeysAsLines(join(dir, 'keys'))).toBe(SUCCESS);
    expect(readFileSync(join(dir, 'keys'), 'utf8').split('\n').sort()).toEqual([
      '',
      ...Object.keys(expected),
    ]);

    expect(await db.exportToFlatRecords(join(dir, 'flat'))).toBe(SUCCESS);
    await db.clear();
    expect(await db.importFromFlatRecords(join(dir, 'flat'))).toBe(SUCCESS);
    expect(await db.getMultiStr(Object.keys(expected))).toEqual(Object.values(expected));
  });

  test('read-only, it refuses every write and leaves its files as they were', async () => {
    const specimen = new Specimen(kind);
    specimen.fill(records);
    specimen.db.close();
    const files = () => (kind.hasFile ? filesIn(dirname(specimen.path)) : '');
    const before = files();
    specimen.reopen({ readOnly: true });
    const { subject: db, finish } = reach(specimen, route);
    const writes = [
      () => db.set('a', '1'),
      () => db.remove('a'),
      () => db.append('a', '1'),
      () => db.batch([]),
      () => db.compareExchange('a', null, '1'),
      () => db.increment('a'),
      () => db.rekey('a', 'b'),
      () => db.pushLast('1'),
      () => db.popFirst(),
      () => db.removeRange({}),
      () => db.clear(),
      () => db.rebuild(),
      () => db.synchronize(),
      () => specimen.db.process('a', () => '1'),
    ];
    for (const write of writes)
      expect(await faultOf(write), String(write)).toBe('PRECONDITION_ERROR');
    expect([await db.isWritable(), await db.count()]).toEqual([false, kind.hasFile ? 300 : 0]);
    await finish();
    specimen.db.close();
    expect(files() === before).toBe(true);
  });

  test.runIf(kind.hasFile && route === 'sync')(
    'it is known by its content, restored, truncated and destroyed',
    () => {
      const specimen = new Specimen(kind);
      const { path } = specimen;
      specimen.fill(records).close();
      const restored = join(dirname(quickPath()), 'restored');
      expect(DBM.restoreDatabase(path, restored)).toBe(SUCCESS);
      for (const each of [path, restored]) {
        using db = DBM.open(each);
        expect(contents(db)).toEqual(expected);
      }
      expect(specimen.reopen({ truncate: true }).count()).toBe(0);
      specimen.db.close();
      expect([DBM.destroy(path), DBM.destroy(path)]).toEqual([SUCCESS, Status.NOT_FOUND_ERROR]);
      expect(readdirSync(dirname(path))).toEqual([]);
    },
  );
});
