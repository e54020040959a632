// The loads of `tkrzw_dbm_perf sequence`, run by that tool and by us from JavaScript. As in the
// tool, each key is formatted inside the timed loop, and a synchronize ends each writing load.
const { execFileSync } = require('node:child_process');
const { join } = require('node:path');
const { randomSource, randomStrings } = require('../data.js');
const { check, oneByOne } = require('../loads.js');

const CASES = {
  hash: { title: 'hash, sequential 8-byte records', file: 'hash.tkh', size: 8, presize: true },
  tree: { title: 'tree, sequential 8-byte records', file: 'tree.tkt', size: 8 },
  skip: { title: 'skip, sequential 8-byte records', file: 'skip.tks', size: 8 },
  random: {
    title: 'tree, random keys, 100-byte values',
    file: 'random.tkt',
    size: 100,
    random: true,
  },
};
const PHASES = { set: 'Setting', get: 'Getting', remove: 'Removing' };
const phasesOf = ({ random }) => (random ? ['set', 'get'] : ['set', 'get', 'remove']);

function runTool(path, count, kind) {
  const args = ['sequence', '--path', path, '--iter', `${count}`, '--size', `${kind.size}`];
  if (kind.presize) args.push('--buckets', `${2 * count}`);
  if (kind.random) args.push('--random_key');
  const run = (...more) => execFileSync('tkrzw_dbm_perf', [...args, ...more], { encoding: 'utf8' });
  const output = kind.random ? run('--set_only') + run('--get_only') : run();
  const rateOf = (phase) => Number(output.match(`${PHASES[phase]} done:.* qps=(\\d+)`)[1]);
  return Object.fromEntries(phasesOf(kind).map((phase) => [phase, rateOf(phase)]));
}

function runOurs(path, count, kind) {
  const { DBM } = require('../..');
  const fours = Array.from({ length: 10_000 }, (_, n) => `${n}`.padStart(4, '0'));
  const values = randomStrings(251, kind.size);
  const db = DBM.open(path, kind.presize ? { numBuckets: 2 * count } : {});
  const operations = {
    set: (key, id) => db.set(key, values[id % values.length]),
    get: (key, id) => check(db.getStr(key) === values[id % values.length], 'get'),
    remove: (key) => db.remove(key),
  };
  const rates = {};
  for (const phase of phasesOf(kind)) {
    const operation = operations[phase];
    const random = randomSource(5);
    const started = performance.now();
    oneByOne(count, Infinity, (i) => {
      const id = kind.random ? random(count) : i;
      operation(fours[(id / 10_000) | 0] + fours[id % 10_000], id);
    });
    if (phase !== 'get') db.synchronize(false);
    rates[phase] = (count / (performance.now() - started)) * 1000;
  }
  check(kind.random || db.count() === 0, 'records were left');
  db.close();
  return rates;
}

module.exports = {
  title: "Against Tkrzw's own C++",
  engines: ['tansu', 'tkrzw'],
  rows: Object.entries(CASES).flatMap(([name, kind]) =>
    phasesOf(kind).map((phase) => ({
      id: `${name}-${phase}`,
      title: `${kind.title}: ${phase}`,
      times: kind.random ? 3 : 1,
      run(job) {
        const run = job.engine === 'tkrzw' ? runTool : runOurs;
        return job.once(name, () => run(join(job.dir, kind.file), job.count, kind))[phase];
      },
    })),
  ),
};
