// What Tansu promises besides rates: small files, short pauses, a free event loop, a quick start.
const { execFileSync } = require('node:child_process');
const { once } = require('node:events');
const { readdirSync, statSync } = require('node:fs');
const { join } = require('node:path');
const { monitorEventLoopDelay } = require('node:perf_hooks');
const { setTimeout: sleep } = require('node:timers/promises');
const { Worker } = require('node:worker_threads');
const { RECORD_SIZE } = require('../data.js');
const loads = require('../loads.js');

const CHURN_ROUNDS = 3;

/** Closes the full database, calls `whileClosed` with it, and opens it again. */
async function reopening(job, whileClosed) {
  const filled = await job.filled(job.standard);
  await filled.db.close();
  const result = whileClosed(filled);
  Object.assign(filled.db, await job.open(join(filled.dir, 'db')));
  return result;
}

function fileSize(job) {
  return reopening(job, ({ dir }) => {
    const bytes = readdirSync(dir).reduce((sum, name) => sum + statSync(join(dir, name)).size, 0);
    return bytes / (job.count * RECORD_SIZE);
  });
}

function startUp(job) {
  return reopening(job, ({ db }) => {
    const script = join(__dirname, '..', 'helpers', 'start-up.js');
    return Number(execFileSync(process.execPath, [script, db.path], { encoding: 'utf8' }));
  });
}

/** The 99th percentile of the event loop's delay, in milliseconds, while `work` goes on. */
async function loopDelay(job, work) {
  const { db, dir } = await job.filled(job.standard);
  const records = job.standard.reads();
  const histogram = monitorEventLoopDelay({ resolution: 1 });
  histogram.enable();
  // The monitor counts from its first tick, and sees a delay only at the tick that ends it.
  await sleep(3);
  await work(db, records, dir);
  await sleep(3);
  histogram.disable();
  return histogram.percentile(99) / 1e6;
}

async function coldRead(job) {
  await reopening(job, ({ db }) => {
    // GNU dd's way to flush a file and drop it from the page cache.
    execFileSync('dd', [
      `of=${db.path}`,
      'oflag=nocache',
      'conv=notrunc,fdatasync',
      'count=0',
      'status=none',
    ]);
  });
  return loopDelay(job, (db, records) => loads.getAsync(db, records, job.seconds, 100));
}

async function idleCpu(job) {
  const { db } = await job.filled(job.standard);
  await db.pool.synchronize();
  await sleep(300);
  const before = process.cpuUsage();
  await sleep(500);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 5000;
}

async function readersRate(job, path, readers) {
  const workerData = { path, count: Math.min(job.count, 250_000), seconds: job.seconds };
  const script = join(__dirname, '..', 'helpers', 'reader.js');
  const workers = Array.from(
    { length: readers },
    () => new Worker(script, { workerData: { ...workerData, of: job.count } }),
  );
  const messages = () => Promise.all(workers.map((worker) => once(worker, 'message')));
  await messages();
  for (const worker of workers) worker.postMessage('go');
  return (await messages()).reduce((sum, [rate]) => sum + rate, 0);
}

async function twoReaders(job) {
  const { db } = await job.filled(job.standard);
  // Warms the caches, which would otherwise slow the lone reader alone.
  loads.get(db, job.standard.reads(), job.seconds);
  const one = await readersRate(job, db.path, 1);
  return (await readersRate(job, db.path, 2)) / one;
}

function churn(job) {
  return job.once('churn', async () => {
    const { db } = await job.filled(job.standard);
    const records = job.standard.writes();
    const pauses = new loads.Pauses();
    for (let round = 0; round < CHURN_ROUNDS; round++) {
      pauses.time(records.length, (i) => db.set(records.keys[i], records.value(i)));
    }
    loads.verified(db, records, { done: records.length });
    return pauses;
  });
}

const delayRow = (id, during, run) => ({
  id,
  title: `event loop delay ${during}, 99th percentile`,
  unit: 'ms',
  atMost: 10,
  run,
});

module.exports = {
  title: 'Size, pauses and threads',
  engines: ['hash', 'tree'],
  timeBox: 0.3,
  rows: [
    {
      id: 'size',
      title: 'file size over data size',
      unit: '×',
      atMost: { hash: 1.25, tree: 1.6 },
      run: fileSize,
    },
    { id: 'start-up', title: '`require`, open and one get', unit: 'ms', atMost: 15, run: startUp },
    {
      id: 'workers',
      title: 'gets of two worker threads over those of one',
      unit: '×',
      atLeast: 1.7,
      run: twoReaders,
    },
    delayRow('delay-flood', 'under 1,000 gets in flight', (job) =>
      loopDelay(job, (db, records) => loads.getAsync(db, records, job.seconds, 1000)),
    ),
    delayRow('delay-search', 'during a search', (job) =>
      loopDelay(job, async (db) => {
        loads.check((await db.pool.search('end', '0'.repeat(15))).length === 1, 'search');
      }),
    ),
    delayRow('delay-backup', 'during a backup', (job) =>
      loopDelay(job, (db, _records, dir) => db.pool.copyFileData(join(dir, 'backup'))),
    ),
    delayRow('delay-rebuild', 'during a rebuild', (job) =>
      loopDelay(job, (db) => db.pool.rebuild()),
    ),
    { id: 'idle', title: 'processor use when idle', unit: '%', atMost: 0.5, run: idleCpu },
    delayRow('delay-cold', 'during cold reads', coldRead),
    {
      id: 'churn-tail',
      title: 'set under churn, 99.9th percentile',
      unit: 'µs',
      atMost: 100,
      run: async (job) => (await churn(job)).percentileUs(0.999),
    },
    {
      id: 'churn-worst',
      title: 'set under churn, worst',
      unit: 'ms',
      atMost: 50,
      run: async (job) => (await churn(job)).worstMs,
    },
  ],
};
