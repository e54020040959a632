// Grows a database from empty, one timed set at a time, prints what it measured, and dies by SIGKILL.
const { writeSync } = require('node:fs');
const { recordsOf, shuffled, standardShape } = require('../data.js');
const { ENGINES } = require('../engines/index.js');
const { NativeHeap } = require('../heap.js');
const { Pauses } = require('../loads.js');

// Keys are made a few at a time, or the garbage collector's pauses would count as the database's.
const ROUND = 10_000;

const { engine, path, count, cacheSize } = JSON.parse(process.argv[2]);
const ids = shuffled(count, 1);
const shape = standardShape();
const pauses = new Pauses();
const heap = new NativeHeap();
const db = ENGINES[engine].load()(path, { cacheSize });

let elapsed = 0;
for (let from = 0; from < count; from += ROUND) {
  const records = recordsOf(ids.subarray(from, from + ROUND), shape);
  elapsed += pauses.time(records.length, (i) => db.set(records.keys[i], records.value(i)));
  heap.sample();
}

const result = {
  rate: (count / elapsed) * 1000,
  tailUs: pauses.percentileUs(0.999),
  worstMs: pauses.worstMs,
  heap: heap.peak,
};
writeSync(1, JSON.stringify(result));
process.kill(process.pid, 'SIGKILL');
