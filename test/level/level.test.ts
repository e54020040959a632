import { spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { TansuLevel } from 'tansu-dbm/level';
import { expect, onTestFinished, test } from 'vitest';
import { scratchPath, withPlain } from '../store/support.js';

async function openLevel(location = scratchPath('level'), options = {}): Promise<TansuLevel> {
  const db = new TansuLevel(location, options);
  onTestFinished(() => db.close());
  await db.open();
  return db;
}

const causedBy = (message: RegExp) => ({ cause: { message: expect.stringMatching(message) } });

test("passes abstract-level's whole suite", () => {
  const args = [join(__dirname, 'suite.js'), dirname(scratchPath())];
  const { status, stdout, stderr } = spawnSync(process.execPath, args, {
    encoding: 'utf8',
    maxBuffer: 2 ** 26,
  });
  expect(stdout.match(/^not ok.*(\n {2}.*)*/gm), stderr).toBeNull();
  expect(Number(stdout.match(/^# pass +(\d+)/m)?.[1]), stderr).toBeGreaterThan(5000);
  expect(status).toBe(0);
});

test('declares the features that make the suite test them', async () => {
  const features = [
    'implicitSnapshots',
    'explicitSnapshots',
    'getSync',
    'has',
    'seek',
    'createIfMissing',
    'errorIfExists',
    'permanence',
  ];
  expect((await openLevel()).supports).toMatchObject(
    Object.fromEntries(features.map((name) => [name, true])),
  );
});

test('writes a plain tree file, whatever its name', async () => {
  const path = scratchPath('data');
  const db = await openLevel(path, { durability: 'disk' });
  await db.batch().put('b', '2').put('a', '1').write({ sync: true });
  await db.close();
  expect(withPlain(path, (plain) => [...plain.entriesStr({ gte: 'a' })])).toEqual([
    ['a', '1'],
    ['b', '2'],
  ]);
  expect(await (await openLevel(path, { readOnly: true })).getMany(['a', 'c'])).toEqual([
    '1',
    undefined,
  ]);
});

test("keeps its file inside a directory, unless that is LevelDB's", async () => {
  const dir = dirname(scratchPath());
  await (await openLevel(dir)).close();
  expect(readdirSync(dir)).toEqual(['level.tkt']);
  await (await openLevel(join(dir, 'new/'))).close();
  expect(readdirSync(join(dir, 'new'))).toEqual(['level.tkt']);
  mkdirSync(join(dir, 'old'));
  writeFileSync(join(dir, 'old', 'CURRENT'), 'MANIFEST-000001\n');
  await expect(openLevel(join(dir, 'old'))).rejects.toMatchObject(causedBy(/LevelDB/));
});

test("the constructor's truncate empties the database once, not at each reopening", async () => {
  const path = scratchPath();
  withPlain(path, (plain) => plain.set('old', '1'));
  const db = await openLevel(path, { truncate: true });
  await db.put('new', '2');
  await db.close();
  await db.open();
  expect(await db.keys().all()).toEqual(['new']);
});

test('refuses a file that is not in byte order', async () => {
  const path = scratchPath('data.tkh');
  withPlain(path, (plain) => plain.set('a', '1'));
  await expect(openLevel(path)).rejects.toMatchObject(causedBy(/not a tree database/));
});

test('a long scan in memory lets the event loop turn, and sees one moment', async () => {
  const db = await openLevel('');
  await db.batch(
    Array.from({ length: 3000 }, (_, i) => ({ type: 'put', key: `${i}`, value: 'v' })),
  );
  let cleared: Promise<void> | undefined;
  setImmediate(() => {
    cleared = db.clear();
  });
  let count = 0;
  for await (const _ of db.keys()) count++;
  expect([count, cleared]).toEqual([3000, expect.any(Promise)]);
  await cleared;
  expect(await db.keys().all()).toEqual([]);
});
