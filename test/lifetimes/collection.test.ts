import { EVERY_LAYOUT, isolatedTest, ON_DISK } from '../support/isolated/index.js';

const PLAIN = ON_DISK.slice(0, 2);

isolatedTest(EVERY_LAYOUT, 'a pending Future outlives everything else', async (kit) => {
  const { assert, open, AsyncDBM } = kit;
  const futures = (() => {
    const adb = new AsyncDBM(open());
    for (let i = 0; i < 2000; i++) adb.set(i, Buffer.from(`value ${i}`));
    return [adb.rebuild(), adb.getStr(1999), adb.transaction((tx) => tx.count())];
  })();
  globalThis.gc?.();
  const [results] = await Promise.all([Promise.all(futures.splice(0)), kit.collect()]);
  assert.deepEqual(results.slice(1), ['value 1999', 2000]);

  // Once nothing refers to it, the database closes.
  await kit.until(async () => {
    await kit.collect();
    return kit.heldFiles().length === 0;
  });
  assert.equal(open().count(), 2000);
});

isolatedTest(EVERY_LAYOUT, 'what is made from a database keeps it open', async (kit) => {
  const { assert, open, AsyncDBM, dir, join } = kit;
  const fresh = (name: string) => {
    const db = open({}, kit.path.replace(dir, join(dir, name)));
    db.set('key', 'value');
    return db;
  };
  const snapshot = fresh('snapshot').snapshot();
  const tx = fresh('transaction').begin();
  const iterator = fresh('iterator').snapshot().makeIterator();
  const scan = fresh('scan').entriesStr();
  const asyncScan = new AsyncDBM(fresh('async scan')).entriesStr();
  const result = fresh('result').get('key');
  await kit.collect();
  assert.equal(snapshot.getStr('key'), 'value');
  assert.ok(tx.set('key', 'other').ok && tx.commit().ok);
  assert.ok(iterator.first().ok);
  assert.deepEqual(iterator.getStr(), ['key', 'value']);
  assert.deepEqual(scan.next().value, ['key', 'value']);
  assert.deepEqual((await asyncScan.next()).value, ['key', 'value']);
  assert.equal(`${result}`, 'value');
});

isolatedTest(
  EVERY_LAYOUT,
  'abandoned transactions roll back, whenever they are collected',
  async (kit) => {
    const { assert, open, AsyncDBM } = kit;
    const keeper = open();
    for (let round = 0; round < 6; round++) {
      const db = open();
      for (let i = 0; i < 200; i++) {
        db.begin().set('abandoned', i);
        db.snapshot().entries().next();
        new AsyncDBM(db).set(i, round);
        if (i === 3 * round) break;
      }
      // The pool closes the database while this thread finalizes what was made from it.
      const closed = round % 2 ? new AsyncDBM(db).close() : undefined;
      await kit.collect();
      await closed;
    }
    assert.equal(keeper.has('abandoned'), false);
    assert.equal(keeper.getStr(15), '5');
  },
);

isolatedTest(PLAIN, 'memory stays flat over a million abandoned iterators', async (kit) => {
  const db = kit.open();
  db.setMulti({ a: '1', b: '2' });
  const abandon = (count: number) => {
    for (let i = 0; i < count; i++) {
      if (i % 4) db.makeIterator().first();
      else db.keys().next();
    }
    globalThis.gc?.();
    return process.memoryUsage();
  };
  const before = abandon(100_000);
  const after = abandon(1_000_000);
  kit.assert.ok(after.heapUsed - before.heapUsed < 2 ** 20, 'the heap grew');
  // A sanitizer holds on to freed memory.
  const allowed = process.env.ASAN_OPTIONS ? Infinity : 32 * 2 ** 20;
  kit.assert.ok(after.rss - before.rss < allowed, `it grew by ${after.rss - before.rss} bytes`);
});

isolatedTest(
  EVERY_LAYOUT,
  'a detached or resized buffer is an error or its present bytes',
  async (kit) => {
    const { assert, open, AsyncDBM } = kit;
    const db = open();
    const adb = new AsyncDBM(db);
    const detach = ({ buffer }: Uint8Array) =>
      void structuredClone(buffer, { transfer: [buffer as ArrayBuffer] });
    const resizable = (size: number): ArrayBuffer & { resize(size: number): void } =>
      Reflect.construct(ArrayBuffer, [size, { maxByteLength: 2 * size }]);

    for (const size of [8, 200_000]) {
      const sevens = Buffer.alloc(size, 7);
      const gone = new Uint8Array(size);
      const goneView = new DataView(gone.buffer);
      detach(gone);
      const shrunk = resizable(size);
      const outOfBounds = new Uint8Array(shrunk, 0, size);
      shrunk.resize(1);
      for (const bad of [gone, goneView, outOfBounds]) {
        assert.throws(() => db.set('bad', bad), TypeError);
        assert.throws(() => db.get(bad), TypeError);
        await assert.rejects(adb.set('bad', bad), TypeError);
      }

      const memory = resizable(size);
      const tracking = new Uint8Array(memory);
      memory.resize(size + 1);
      db.set('grown', tracking);
      assert.equal(db.get('grown')?.length, size + 1);

      // Arguments are captured at the call.
      const taken = Uint8Array.from(sevens);
      tracking.fill(7);
      const pending = [adb.set('taken', taken), adb.set('shrunk', tracking.subarray(1))];
      detach(taken);
      memory.resize(0);
      await Promise.all(pending);
      assert.deepEqual(db.getMulti(['taken', 'shrunk']), [sevens, sevens]);

      // The caller's code takes an argument away in the middle of a call.
      const early = Uint8Array.from(sevens);
      function* pairs(): Generator<[string, Uint8Array]> {
        yield ['bad', early];
        detach(early);
      }
      assert.throws(() => db.setMulti(pairs()), TypeError);

      // Giving one result away harms no other.
      const [first, second] = [db.get('taken') as Buffer, db.get('taken')];
      try {
        detach(first);
      } catch (error) {
        assert.equal((error as Error).name, 'DataCloneError');
      }
      assert.deepEqual([second, db.get('taken')], [sevens, sevens]);
    }
    assert.equal(db.has('bad'), false);
  },
);

isolatedTest(
  PLAIN,
  'a shared buffer that changes during a call gives a sound record',
  async (kit) => {
    const db = kit.open();
    const bytes = new Uint8Array(new SharedArrayBuffer(100_000));
    const scribbler = kit.startWorker(({ data, parent }) => {
      parent.send();
      for (let i = 0; ; i++) data.fill(i);
    }, bytes);
    await scribbler.receive();
    for (let i = 0; i < 100; i++) db.set(i, bytes);
    await scribbler.kill();
    kit.assert.deepEqual(db.verify(), { ok: true, records: 100, problems: [] });
  },
);
