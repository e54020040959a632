// A worker thread that reads random records for a set time when told to, and reports its rate.
const { parentPort, threadId, workerData } = require('node:worker_threads');
const { DBM } = require('../..');
const { recordsOf, shuffled, standardShape } = require('../data.js');
const { check, oneByOne } = require('../loads.js');

const db = DBM.open(workerData.path);
const ids = shuffled(workerData.of, threadId + 2).subarray(0, workerData.count);
const records = recordsOf(ids, standardShape());

parentPort.once('message', () => {
  const result = oneByOne(Infinity, workerData.seconds, (n) => {
    const i = n % records.length;
    check(db.getStr(records.keys[i]) === records.value(i), 'get');
  });
  db.close();
  parentPort.postMessage(result.value);
});
parentPort.postMessage('ready');
