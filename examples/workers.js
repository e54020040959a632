// Worker threads share a database by opening the same path.
const { once } = require('node:events');
const { isMainThread, Worker, workerData } = require('node:worker_threads');
const { DBM } = require('tansu-dbm');

async function main() {
  const path = require('./scratch.js').scratch('tally.tkh');
  const db = DBM.open(path);
  const workers = ['a', 'b'].map((name) => new Worker(__filename, { workerData: { path, name } }));
  await Promise.all(workers.map((worker) => once(worker, 'exit')));
  console.log(`${db.increment('total', 0)} counted, ${db.count() - 1} stored`);
  db.close();
}

function work({ path, name }) {
  const db = DBM.open(path);
  for (let i = 0; i < 1000; i++) {
    db.set(`${name}${i}`, i);
    db.increment('total');
  }
  db.close();
}

if (isMainThread) main();
else work(workerData);
