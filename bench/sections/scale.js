// Ten times the records. One process grows the database and is killed; this one recovers it, reads
// a tenth of it, and adds to it.
const { spawnSync } = require('node:child_process');
const { join } = require('node:path');
const { RECORD_SIZE, flat, recordsOf, shuffled, standardShape } = require('../data.js');
const { NativeHeap } = require('../heap.js');
const loads = require('../loads.js');

const MIB = 2 ** 20;
const DEFAULT_CACHE_MB = (256 * MIB) / 1e6;
/** What `cacheOf` gives at the default count of ten million. */
const SMALL_CACHE_MB = RECORD_SIZE;

const cacheOf = (job) =>
  job.engine === 'tree-small'
    ? Math.max(MIB, Math.round((job.count * RECORD_SIZE) / 10))
    : undefined;

function grown(job) {
  return job.once('grown', () => {
    const settings = {
      engine: job.engine,
      path: join(job.dir, 'db'),
      count: job.count,
      cacheSize: cacheOf(job),
    };
    const script = join(__dirname, '..', 'helpers', 'grow.js');
    const child = spawnSync(process.execPath, [script, JSON.stringify(settings)], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    loads.check(child.signal === 'SIGKILL', 'the writer ended early');
    return { ...settings, ...JSON.parse(child.stdout) };
  });
}

function recovered(job) {
  return job.once('recovered', () => {
    const { path, cacheSize } = grown(job);
    const shape = standardShape();
    const reads = recordsOf(shuffled(job.count, 2).slice(0, Math.ceil(job.count / 10)), shape);
    const heap = new NativeHeap();
    const started = performance.now();
    const db = job.open(path, { cacheSize });
    loads.check(db.get(reads.keys[0]) === reads.value(0), 'get after recovery');
    return { db, shape, reads, heap, reopenMs: performance.now() - started };
  });
}

/** A row whose target is half the rate of the main table's row with the same id. */
function halfRate(id, title, load) {
  async function run(job) {
    const state = recovered(job);
    const result = await load(job, state);
    state.heap.sample();
    return result;
  }
  return {
    id,
    title,
    times: { hash: 0.5, tree: 0.5 },
    of: { section: 'main', load: id, title: 'the first table' },
    run,
  };
}

/** A twentieth as many new records. Each key is an old one and `letter`, so they land everywhere. */
function additions(job, { shape }, letter) {
  const key = (id) => flat(shape.key(id) + letter);
  const ids = shuffled(job.count, letter.charCodeAt(0)).slice(0, Math.ceil(job.count / 20));
  return recordsOf(ids, { ...shape, key });
}

module.exports = {
  title: 'Ten times the data',
  engines: ['hash', 'tree', 'tree-small'],
  scale: 10,
  rows: [
    { ...halfRate('set', 'set, one call each, from empty'), run: (job) => grown(job).rate },
    {
      id: 'grow-tail',
      title: 'set while growing, 99.9th percentile',
      unit: 'µs',
      atMost: 100,
      run: (job) => grown(job).tailUs,
    },
    {
      id: 'grow-worst',
      title: 'set while growing, worst',
      unit: 'ms',
      atMost: 50,
      run: (job) => grown(job).worstMs,
    },
    {
      id: 'reopen',
      title: 'open and one get after `kill -9`',
      unit: 'ms',
      atMost: 1000,
      run: (job) => recovered(job).reopenMs,
    },
    halfRate('scan', 'full scan as strings', (job, { db }) => loads.scan(db, job.count)),
    halfRate('get', 'random get as a string', (job, { db, reads }) =>
      loads.get(db, reads, job.seconds),
    ),
    halfRate('async-get', 'asynchronous get, 1,000 in flight', (job, { db, reads }) =>
      loads.getAsync(db, reads, job.seconds, 1000),
    ),
    halfRate('transaction', 'transactions of 1,000 new records', (job, state) =>
      loads.fill(state.db, additions(job, state, 'a')),
    ),
    halfRate('async-set', 'asynchronous set of new records, 1,000 in flight', (job, state) =>
      loads.setAsync(state.db, additions(job, state, 'b'), job.seconds, 1000),
    ),
    {
      id: 'heap',
      title: 'most native heap, against `cacheSize` plus 64 MB',
      unit: 'MB',
      atMost: {
        hash: DEFAULT_CACHE_MB + 64,
        tree: DEFAULT_CACHE_MB + 64,
        'tree-small': SMALL_CACHE_MB + 64,
      },
      run: (job) => Math.max(grown(job).heap, recovered(job).heap.peak) / 1e6,
    },
  ],
};
