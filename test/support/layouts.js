// The shapes of database that the proofs run on. The small cache and table make checkpoints and
// rebuilds frequent.
const busy = { cacheSize: 512 * 1024, numBuckets: 16 };

/** @typedef {{ name: string, file: string, options: import('tansu-dbm').OpenOptions }} Layout */

/** @type {Layout[]} */
const ON_DISK = [
  { name: 'hash', file: 'casket.tkh', options: busy },
  { name: 'tree', file: 'casket.tkt', options: busy },
  { name: 'sharded hash', file: 'casket.tkh', options: { ...busy, numShards: 3 } },
  { name: 'sharded tree', file: 'casket.tkt', options: { ...busy, numShards: 3 } },
];

/**
 * In memory, with a file behind them so that threads can share them by name.
 * @type {Layout[]}
 */
const IN_MEMORY = [
  { name: 'tiny', file: 'casket.tkmt', options: {} },
  { name: 'baby', file: 'casket.tkmb', options: {} },
];

module.exports = { ON_DISK, IN_MEMORY, EVERY_LAYOUT: [...ON_DISK, ...IN_MEMORY] };
