import { expect, test } from 'vitest';
import {
  EVERY_LAYOUT,
  isolatedTest,
  type Kit,
  ON_DISK,
  runIsolated,
} from '../support/isolated/index.js';
import { Ledger } from '../support/ledger.js';
import { openForTest } from '../support/scratch.js';

isolatedTest(EVERY_LAYOUT, 'a call from inside a callback works or is refused', async (kit) => {
  const { assert, open, AsyncDBM, DBM, dir } = kit;
  const [db, twin, other] = [open(), open(), DBM.open('')];
  const adb = new AsyncDBM(db);
  const pending: Promise<unknown>[] = [];
  const later = <T extends Promise<unknown>>(future: T) => {
    pending.push(future.catch((error) => assert.equal(error.code, 'PRECONDITION_ERROR')));
    return future;
  };
  const calls = [
    () => [db.get('a'), db.count(), db.inspect(), [...db.entries()], db.search('begin', 'a')],
    () => [db.set('b', ''), db.remove('b'), db.increment('n'), db.removeRange({ prefix: 'n' })],
    () => [db.process('b', () => 'x'), db.processEach(() => DBM.REMOVE), db.transaction(() => 0)],
    () => db.clear(),
    () => db.rebuild(),
    () => db.synchronize(true),
    () => db.verify(),
    () => db.copyFileData(`${dir}/copy`),
    () => [db.export(other), other.export(db), db.exportToFlatRecords(`${dir}/flat`)],
    () => db.snapshot().close(),
    () => {
      const tx = db.begin();
      tx.set('b', '');
      tx.commit();
    },
    () => [twin.get('a'), twin.set('b', '')],
    () => twin.transaction(() => 0),
    () => open().close(),
    () => open({ truncate: true }).close(),
    () => later(adb.set('b', '')).get(),
    () => later(adb.transaction((tx) => void tx.set('b', ''))),
    () => later(new AsyncDBM(other).export(db)).wait(1),
    () => later(new AsyncDBM(db).destruct()).wait(),
  ];
  const callbacks: ((call: () => undefined) => unknown)[] = [
    (call) => db.transaction(call),
    (call) => db.process('a', call),
    (call) => db.process('a', call, false),
    (call) => db.processMulti([['a', call]]),
    (call) => db.processEach(call),
    (call) => db.processEach(call, false),
    (call) => db.begin().process('a', call),
    (call) => adb.transaction(call),
    (call) => adb.verify({ onProgress: call }),
    (call) => db.setMulti({ [Symbol.iterator]: () => [call() ?? ['b', '']].values() } as never),
  ];
  for (const enter of callbacks) {
    for (const call of calls) {
      db.set('a', '1');
      let entered = false;
      await enter(() => {
        if (entered) return;
        entered = true;
        try {
          call();
        } catch (error) {
          if ((error as { code?: string }).code !== 'PRECONDITION_ERROR') throw error;
        }
      });
      assert.ok(entered);
      await Promise.all(pending.splice(0));
    }
  }
  assert.deepEqual(db.verify().problems, []);
});

isolatedTest(EVERY_LAYOUT, 'closing from inside a callback is refused or clean', async (kit) => {
  const { assert, open, AsyncDBM } = kit;
  const refused = { code: 'PRECONDITION_ERROR' };
  let db = open();
  db.setMulti({ a: '1', b: '2' });
  db.transaction(() => assert.throws(() => db.close(), refused));
  db.process('a', () => void assert.throws(() => db.close(), refused));
  await assert.rejects(db.transaction(() => [new AsyncDBM(db).close()])[0], refused);
  assert.throws(() => db.processEach(() => void db.close(), false), refused);
  db = open();
  assert.throws(() => db.begin().process('a', () => `${db.close()}`), refused);
  db = open();
  const report = await new AsyncDBM(db).verify({ onProgress: () => db.close() });
  assert.deepEqual(report, { ok: true, records: 2, problems: [] });
  assert.deepEqual(kit.heldFiles(), []);
});

isolatedTest(
  EVERY_LAYOUT,
  'an asynchronous export stays out of a running transaction',
  async (kit) => {
    const { assert, open, AsyncDBM, DBM } = kit;
    const [db, source] = [open(), DBM.open('')];
    source.set('exported', '');
    let exported: unknown;
    const abandoned = () => {
      exported = new AsyncDBM(source).export(db);
      kit.block(20);
      throw new Error('rolled back');
    };
    assert.throws(() => db.transaction(abandoned), /rolled back/);
    await exported;
    assert.deepEqual([...db.keysStr()], ['exported']);
  },
);

isolatedTest(ON_DISK.slice(0, 2), 'a stack overflow leaves no transaction behind', (kit) => {
  const { assert, open } = kit;
  const [db, twin] = [open(), open()];
  const nest = (): void => db.transaction(() => void [db.set('lost', ''), nest()]);
  assert.throws(nest, RangeError);
  // On the way back, the stack runs out at every step of a transaction in turn.
  const climb = (): void => {
    try {
      climb();
    } catch {
      db.transaction((tx) => tx.set('kept', ''));
    }
  };
  climb();
  assert.ok(twin.set('after', '').ok);
  assert.deepEqual([...twin.keysStr()].sort(), ['after', 'kept']);
});

async function exitInside({ open, AsyncDBM, data, Ledger, startWorker, block }: Kit) {
  const db = open();
  const adb = new AsyncDBM(db);
  const ledger = new Ledger();
  for (let i = 0; i < 500; i++) db.batch(ledger.next());
  // Each will be waiting for this thread when it exits, and exiting waits for workers.
  const waiters = [
    startWorker(async ({ open, parent }) => {
      const shared = open();
      await parent.ask();
      shared.remove('absent');
    }),
    startWorker(async ({ open, parent, AsyncDBM }) => {
      const shared = new AsyncDBM(open());
      await parent.ask();
      await shared.remove('absent');
    }),
  ];
  for (const waiter of waiters) await waiter.receive();
  const exit = (): never => {
    for (const waiter of waiters) waiter.send();
    adb.rebuild();
    for (let i = 0; i < 1000; i++) adb.remove('absent');
    block(30);
    process.exit(7);
  };
  const tearAndExit = () => {
    db.set('account:1', 'torn');
    return exit();
  };
  if (data === 'a transaction') db.transaction(tearAndExit);
  if (data === 'a callback') db.processEach(tearAndExit);
  if (data === 'onProgress') await adb.verify({ onProgress: exit });
}

for (const layout of ON_DISK) {
  test.for(['a transaction', 'a callback', 'onProgress'])(
    `${layout.name}: process.exit inside %s ends the process and keeps the commits`,
    async (data) => {
      const path = await runIsolated(layout, exitInside, { data, exitCode: 7 });
      const db = openForTest(path, layout.options);
      expect(new Ledger().audit(db)).toBe(500);
      expect(db.verify().problems).toEqual([]);
    },
  );
}

for (const layout of EVERY_LAYOUT) {
  test(`${layout.name}: pending calls keep the process alive, and an idle pool does not`, async () => {
    const path = await runIsolated(layout, ({ open, AsyncDBM }) => {
      const adb = new AsyncDBM(open());
      Object.assign(globalThis, { adb });
      for (let i = 0; i < 5000; i++) adb.set(i, '');
      adb.rebuild().then(() => adb.set('last', ''));
    });
    expect(openForTest(path, layout.options).count()).toBe(5001);
  });
}
