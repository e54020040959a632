// The long form of test/crash/kill.test.ts. Usage: node test/soak/kill.js [count] [seed]
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Killer } = require('../crash/killer.js');
const { ON_DISK } = require('../support/layouts.js');

function printCounts(killers) {
  const rows = {};
  for (const [index, { kills, acknowledged, activities, writers }] of killers.entries()) {
    const counts = { kills, 'transfers acknowledged': acknowledged };
    for (const [name, n] of Object.entries(activities)) counts[`killed ${name}`] = n;
    for (const [name, n] of Object.entries(writers)) counts[`through ${name}`] = n;
    for (const [name, n] of Object.entries(counts)) {
      rows[name] = { total: 0, ...rows[name], [ON_DISK[index].name]: n };
      rows[name].total += n;
    }
  }
  console.table(Object.fromEntries(Object.entries(rows).sort()));
}

async function soak(count, seed) {
  // It stays if a kill breaks a database.
  const dir = mkdtempSync(join(tmpdir(), 'tansu-kill-'));
  const killers = ON_DISK.map(
    (layout, index) => new Killer(layout, mkdtempSync(join(dir, 'layout-')), seed + index),
  );
  let stopped = false;
  process.once('SIGTERM', () => {
    stopped = true;
  });
  console.log(`Seed ${seed}. To stop early with the counts so far: kill ${process.pid}`);
  let done = 0;
  while (done < count && !stopped) {
    await killers[done % killers.length].killOnce();
    if (++done % 100 === 0) console.log(`${done} kills`);
  }
  rmSync(dir, { recursive: true });
  printCounts(killers);
  console.log(`${done} kills: no acknowledged write lost, no commit torn`);
}

const [count = 2000, seed = Date.now() % 1e6] = process.argv.slice(2).map(Number);
if (Number.isSafeInteger(count) && count > 0 && Number.isSafeInteger(seed)) {
  soak(count, seed);
} else {
  console.error('Usage: node test/soak/kill.js [count] [seed], both whole numbers');
  process.exitCode = 2;
}
