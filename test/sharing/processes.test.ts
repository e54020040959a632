import { EVERY_LAYOUT, isolatedTest, ON_DISK } from '../support/isolated/index.js';

isolatedTest(
  ON_DISK,
  'a reader sees whole commits while the writer runs, and outlives it',
  async (kit) => {
    const { assert, open, Ledger, transfersIn } = kit;
    const writer = kit.startProcess(({ open, parent, Ledger }) => {
      const [db, ledger] = [open(), new Ledger()];
      for (;;) {
        db.batch(ledger.next());
        if (ledger.transfers === 1) parent.send();
        if (ledger.transfers % 700 === 0) db.rebuild();
        if (ledger.transfers % 1100 === 0) db.synchronize();
      }
    });
    await writer.receive();
    const db = open({ readOnly: true, noWait: true });
    const first = db.snapshot();
    const [ledger, start] = [new Ledger(), transfersIn(first)];
    const accounts = Array.from({ length: 50 }, (_, i) => `account:${i}`);
    let seen = 0;
    for (let round = 0; round < 12 || seen < start + 3000; round++) {
      const fresh = round % 3 ? undefined : open({ readOnly: true }, kit.path);
      const now = ledger.audit(fresh ?? db);
      assert.ok(now >= seen, 'time ran backwards');
      seen = now;
      fresh?.close();
      for (let i = 0; i < 20; i++) {
        const total = db.getMultiStr(accounts).reduce((sum, balance) => sum + +(balance ?? 0), 0);
        assert.equal(total, 0);
      }
    }
    assert.deepEqual(db.verify().problems, []);
    await writer.kill();
    const last = ledger.audit(db);
    assert.ok(last >= seen);

    const successor = kit.startProcess(({ open, transferWithin }) => {
      const next = open({ noWait: true });
      next.transaction(transferWithin);
      next.close();
    });
    await successor.succeeded();
    assert.ok([1, 2].includes(ledger.audit(db) - last));
    assert.equal(new Ledger().audit(first), start);
  },
);

isolatedTest(
  ON_DISK,
  'a reader sees each acknowledged write, across rebuild, clear and reopening',
  async (kit) => {
    const { assert, open, Ledger } = kit;
    const writer = kit.startProcess(async ({ open, parent, transferWithin }) => {
      let db = open();
      for (let n = 0; ; ) {
        const step = await parent.ask(n);
        if (step === 'rebuild') db.rebuild();
        if (step === 'synchronize') db.synchronize(true);
        if (step === 'clear') db.clear();
        if (step === 'reopen' || step === 'truncate') {
          db.close();
          db = open({ truncate: step === 'truncate', noWait: true });
        }
        for (let i = step === 'many' ? 800 : 1; i > 0; i--) n = db.transaction(transferWithin);
      }
    });
    await writer.receive();
    const [db, ledger] = [open({ readOnly: true }), new Ledger()];
    assert.equal(db.count(), 0);
    const steps = 'one one many rebuild one synchronize clear one many reopen rebuild truncate one';
    const moments = [];
    for (const step of steps.split(' ')) {
      const n = await writer.ask(step);
      assert.equal(db.getStr('transfers'), `${n}`, `after ${step}`);
      assert.equal(ledger.audit(db), n);
      moments.push({ n, snapshot: db.snapshot() });
    }
    for (const { n, snapshot } of moments) assert.equal(ledger.audit(snapshot), n);
    assert.throws(() => db.set('key', ''), { code: 'PRECONDITION_ERROR' });
    await writer.kill();
  },
);

isolatedTest(ON_DISK, 'a reader and a writer do not block each other', async (kit) => {
  const { assert, open, Ledger, transferWithin } = kit;
  const stuckWriter = kit.startProcess(({ open, parent, block, transferWithin }) => {
    const db = open();
    db.transaction(transferWithin);
    db.transaction((tx) => [transferWithin(tx), parent.send(), block()]);
  });
  await stuckWriter.receive();
  const reader = open({ readOnly: true, noWait: true });
  assert.equal(new Ledger().audit(reader), 1);
  await stuckWriter.kill();
  reader.close();

  const stuckReader = kit.startProcess(({ open, parent, block }) => {
    const db = open({ readOnly: true });
    db.snapshot();
    db.processEach(() => void [parent.send(), block()], false);
  });
  await stuckReader.receive();
  const db = open({ noWait: true });
  assert.equal(db.transaction(transferWithin), 2);
  assert.ok(db.rebuild().ok && db.synchronize(true).ok && db.clear().ok && db.close().ok);
  await stuckReader.kill();
});

isolatedTest(ON_DISK, 'a reader changes no file, even of a writer that was killed', async (kit) => {
  const { assert, fs, dir, join } = kit;
  const writer = kit.startProcess(({ open, parent, transferWithin }) => {
    const db = open();
    for (let i = 0; i < 10; i++) db.transaction(transferWithin);
    return parent.ask().then(() => db.close());
  });
  await writer.receive();
  await writer.kill();
  const files = () => fs.readdirSync(dir).map((name) => [name, fs.readFileSync(join(dir, name))]);
  const before = files();
  const db = kit.open({ readOnly: true });
  assert.equal(new kit.Ledger().audit(db), 10);
  db.close();
  assert.deepEqual(files(), before);
});

isolatedTest(
  EVERY_LAYOUT,
  'a second writer waits lockTimeout, then learns who has the lock',
  async (kit) => {
    const { assert, open, DBM } = kit;
    const holder = kit.startProcess(async ({ open, parent }) => {
      const db = open();
      db.set('first', '');
      // The lock must pass to the file that replaces this one.
      db.rebuild();
      db.synchronize();
      await parent.ask(process.pid);
      db.rebuild();
      db.set('second', '');
      db.close();
    });
    const locked = {
      code: 'INFEASIBLE_ERROR',
      message: RegExp(`process ${await holder.receive()}\\b`),
    };
    const start = performance.now();
    assert.throws(() => open({ lockTimeout: 100 }), locked);
    assert.ok(performance.now() - start >= 99);
    assert.throws(() => open({ noWait: true, truncate: true }), locked);
    assert.throws(() => DBM.destroy(kit.path, { noWait: true }), locked);

    const patient = DBM.openAsync(kit.path, { ...kit.options, lockTimeout: Infinity });
    assert.equal(patient.wait(0.03), false);
    holder.send();
    assert.deepEqual([...(await patient).keysStr()].sort(), ['first', 'second']);
    await holder.succeeded();
  },
);
