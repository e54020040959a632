// Runs one function, sent as text, in a process or worker of its own.
const { runInThisContext } = require('node:vm');
const { parentPort, workerData } = require('node:worker_threads');
const { Kit } = require('./kit.js');

const job = workerData ?? JSON.parse(process.argv[2]);
let returned = false;

// A promise that never settles would otherwise pass for success.
process.on('beforeExit', () => {
  if (!returned) throw new Error('the event loop ran dry while the function was waiting');
});

Promise.resolve(runInThisContext(`(${job.source})`)(new Kit(job))).then(() => {
  returned = true;
  parentPort?.unref();
  process.channel?.unref();
});
