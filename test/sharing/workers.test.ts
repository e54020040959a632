import { EVERY_LAYOUT, isolatedTest, type Kit, ON_DISK } from '../support/isolated/index.js';

isolatedTest(EVERY_LAYOUT, 'workers that write at once lose no update', async (kit) => {
  const { assert, open, Ledger } = kit;
  const work = async ({ open, AsyncDBM, transferWithin, data }: Kit) => {
    const db = open();
    const adb = new AsyncDBM(db);
    for (let i = 0; i < 150; i++) {
      if (data === 'exclusive') db.transaction(transferWithin);
      if (data === 'asynchronous') await adb.transaction(transferWithin, { retries: Infinity });
      for (let done = data !== 'optimistic'; !done; ) {
        const tx = db.begin();
        transferWithin(tx);
        done = tx.commit().ok;
      }
      if (i === 75) await adb.rebuild();
    }
  };
  // They race to create it.
  const workers = ['exclusive', 'optimistic', 'asynchronous'].map((way) =>
    kit.startWorker(work, way),
  );
  const db = open();
  const ledger = new Ledger();
  const ended = Promise.all(workers.map((worker) => worker.succeeded()));
  while (!(await Promise.race([ended, kit.sleep(20)]))) ledger.audit(db);
  assert.equal(ledger.audit(db), 450);
  assert.deepEqual(db.verify().problems, []);
});

isolatedTest(EVERY_LAYOUT, 'a worker that ends frees only what was its own', async (kit) => {
  const { assert, open, Ledger, transferWithin } = kit;
  const db = open();
  db.transaction(transferWithin);
  const [snapshot, ledger] = [db.snapshot(), new Ledger()];

  const doomed = async ({ open, AsyncDBM, parent, data, block }: Kit) => {
    const own = open();
    const adb = new AsyncDBM(own);
    const end = () => {
      own.snapshot().entries().next();
      own.begin().set('transfers', 'torn');
      // These wait for the worker's own transaction, if it is in one.
      adb.rebuild();
      for (let i = 0; i < 500; i++) adb.remove('absent');
      if (data.how === 'exit') process.exit(3);
      if (data.how === 'throw') throw new Error('thrown');
      parent.send();
      block();
    };
    const tearAndEnd = () => void [own.set('transfers', 'torn'), end()];
    if (data.where === 'transaction') own.transaction(tearAndEnd);
    if (data.where === 'callback') own.process('transfers', tearAndEnd);
    await adb.transaction((tx) => void [tx.set('transfers', 'torn'), end()]);
  };

  let transfers = 1;
  for (const where of ['transaction', 'callback', 'asynchronous transaction']) {
    for (const how of ['exit', 'throw', 'terminate']) {
      const worker = kit.startWorker(doomed, { how, where });
      if (how === 'terminate') await worker.receive().then(() => worker.kill());
      assert.equal(`${await worker.ended}`, { exit: '3', throw: 'Error: thrown' }[how] ?? '1');
      assert.equal(db.transaction(transferWithin), ++transfers);
    }
  }
  assert.equal(ledger.audit(snapshot), 1);
  assert.equal(ledger.audit(db), transfers);
  assert.equal(await kit.isUnlocked(), false);
  db.close();
  assert.deepEqual(kit.heldFiles(), []);
});

isolatedTest(EVERY_LAYOUT, 'a worker can be terminated at any moment', async (kit) => {
  const { assert, open, Ledger } = kit;
  const acknowledged = new Int32Array(new SharedArrayBuffer(4));
  const toil = async ({ open, AsyncDBM, transferWithin, parent, data, dir }: Kit) => {
    parent.send();
    for (;;) {
      const db = open();
      const adb = new AsyncDBM(db);
      for (let i = 0; i < 5; i++) data[0] = db.transaction(transferWithin);
      data[0] = await adb.transaction(transferWithin);
      for (const _ of db.snapshot());
      await Promise.all([adb.rebuild(), adb.copyFileData(`${dir}/copy`), adb.getStr('transfers')]);
      await adb.close();
    }
  };
  const ledger = new Ledger();
  for (let round = 0; round < 8; round++) {
    // In every other round the worker is the last user, and its end closes the database.
    const keeper = round % 2 ? open() : undefined;
    const worker = kit.startWorker(toil, acknowledged);
    const before = acknowledged[0];
    await worker.receive();
    await kit.until(() => acknowledged[0] > before);
    kit.block(kit.random() * 20);
    assert.equal(await worker.kill(), 1);
    const db = keeper ?? open({ noWait: true });
    const stored = ledger.audit(db);
    const counts = `round ${round}: ${stored} stored, ${acknowledged[0]} acknowledged`;
    assert.ok([0, 1].includes(stored - acknowledged[0]), counts);
    acknowledged[0] = ledger.transfers;
    assert.deepEqual(db.verify().problems, []);
    db.close();
    assert.deepEqual(kit.heldFiles(), []);
  }
});

isolatedTest(
  ON_DISK.slice(0, 2),
  'a worker can be terminated in a wait that would never end',
  async (kit) => {
    const { assert, startWorker } = kit;
    const holder = startWorker(({ open, parent, block }) =>
      open().transaction(() => [parent.send(), block()]),
    );
    const stranger = kit.startProcess(({ open, parent, path }) => {
      const db = open({}, `${path}.locked`);
      // Naming it keeps it, and its lock, from being collected.
      return parent.ask().then(() => db.close());
    });
    await Promise.all([holder.receive(), stranger.receive()]);

    const wait = async ({ open, AsyncDBM, DBM, parent, path, data }: Kit) => {
      const patient = { lockTimeout: Infinity };
      const db = open(patient);
      parent.send();
      if (data === 'write') db.set('key', '');
      if (data === 'transaction') db.transaction((tx) => tx.set('key', ''));
      if (data === 'Future') new AsyncDBM(db).set('key', '').get();
      if (data === 'await') await new AsyncDBM(db).set('key', '');
      if (data === 'open') open(patient, `${path}.locked`);
      if (data === 'openAsync') await DBM.openAsync(`${path}.locked`, patient);
    };
    for (const kind of ['write', 'transaction', 'Future', 'await', 'open', 'openAsync']) {
      const waiter = startWorker(wait, kind);
      await waiter.receive();
      await kit.sleep(15);
      assert.equal(await waiter.kill(), 1, kind);
    }

    const db = kit.open();
    assert.equal(db.has('key'), false);
    const queued = new kit.AsyncDBM(db).set('next', '');
    assert.equal(queued.wait(0.02), false);
    await holder.kill();
    await queued;
    assert.deepEqual([...db.keysStr()], ['next']);
    await stranger.kill();
  },
);

isolatedTest(
  ON_DISK.slice(0, 1),
  'transactions nested in opposite orders do not deadlock',
  async (kit) => {
    const arrived = new Int32Array(new SharedArrayBuffer(4));
    const nest = ({ open, path, parent, data, block }: Kit) => {
      const [outer, inner] = data.order.map((name: string) => open({}, path + name));
      try {
        outer.transaction(() => {
          Atomics.add(data.arrived, 0, 1);
          while (Atomics.load(data.arrived, 0) < 2) block(1);
          inner.set('key', '');
        });
        parent.send('committed');
      } catch (error) {
        parent.send((error as { code: string }).code);
      }
    };
    const workers = ['ab', 'ba'].map((order) =>
      kit.startWorker(nest, { order: [...order], arrived }),
    );
    const outcomes = await Promise.all(workers.map((worker) => worker.receive()));
    kit.assert.match(`${outcomes.sort()}`, /^INFEASIBLE_ERROR,(committed|INFEASIBLE_ERROR)$/);
  },
);
