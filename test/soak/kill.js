// The long form of test/crash/kill.test.ts. Usage: node test/soak/kill.js [count] [seed]
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { Killer } = require('../crash/killer.js');
const { ON_DISK } = require('../support/layouts.js');

async function soak(count, seed) {
  const rows = {};
  for (const [index, layout] of ON_DISK.entries()) {
    // It stays if a kill breaks the database.
    const dir = mkdtempSync(join(tmpdir(), 'tansu-kill-'));
    const killer = new Killer(layout, dir, seed + index);
    const kills = Math.floor((count + index) / ON_DISK.length);
    for (let done = 0; done < kills; done++) await killer.killOnce();
    rmSync(dir, { recursive: true });
    const { acknowledged, activities, writers } = killer;
    const counts = { kills, 'transfers acknowledged': acknowledged };
    for (const [name, n] of Object.entries(activities).sort()) counts[`killed ${name}`] = n;
    for (const [name, n] of Object.entries(writers)) counts[`through ${name}`] = n;
    for (const [name, n] of Object.entries(counts)) {
      rows[name] = { total: 0, ...rows[name], [layout.name]: n };
      rows[name].total += n;
    }
    console.log(`${layout.name}: ${kills} kills`);
  }
  console.table(rows);
  console.log(`${count} kills with seed ${seed}: no acknowledged write lost, no commit torn`);
}

const [count = 2000, seed = Date.now() % 1e6] = process.argv.slice(2).map(Number);
if (Number.isSafeInteger(count) && count > 0 && Number.isSafeInteger(seed)) {
  soak(count, seed);
} else {
  console.error('Usage: node test/soak/kill.js [count] [seed], both whole numbers');
  process.exitCode = 2;
}
