const loads = require('../loads.js');
const { filling, reading, writing } = require('./rows.js');

const scanning = (method) => async (job) =>
  loads.scan((await job.filled(job.standard)).db, job.count, method);

module.exports = {
  title: 'The Level adapter',
  engines: ['tansu-level', 'classic-level'],
  scale: 0.2,
  timeBox: 0.4,
  rows: [
    { id: 'put', title: 'put, awaited one at a time', run: writing(loads.setAsync, { extra: 1 }) },
    {
      id: 'put-many',
      title: 'put, 1,000 in flight',
      run: writing(loads.setAsync, { extra: 1000 }),
    },
    { id: 'batch', title: 'chained batches of 1,000', run: filling() },
    { id: 'get', title: 'get, awaited one at a time', run: reading(loads.getAsync, { extra: 1 }) },
    {
      id: 'get-many',
      title: 'get, 1,000 in flight',
      run: reading(loads.getAsync, { extra: 1000 }),
    },
    { id: 'get-sync', title: 'getSync', run: reading(loads.get) },
    { id: 'nextv', title: 'iteration by nextv(1000)', run: scanning('scan') },
    { id: 'iterate', title: 'iteration by for await', run: scanning('iterate') },
  ].map((row) => ({ ...row, times: 1 })),
};
