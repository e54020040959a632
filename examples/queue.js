// A queue of jobs that outlives the process.
const { DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

const path = scratch('jobs.tkt');
const producer = DBM.open(path);
for (const job of ['resize', 'upload', 'notify']) producer.pushLast(job);
producer.close();

const queue = DBM.open(path);
console.log('took', queue.popFirstStr()[1]);

// Inside a transaction, a job that fails stays at the head of the queue.
try {
  queue.transaction(() => {
    throw new Error(`${queue.popFirstStr()[1]} failed`);
  });
} catch (error) {
  console.log(error.message);
}

for (let job = queue.popFirstStr(); job; job = queue.popFirstStr()) console.log('took', job[1]);
queue.close();
