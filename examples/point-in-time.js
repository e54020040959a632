// Undoes a mistake: opens a backup, and replays the update log on it up to just before.
const { setTimeout: sleep } = require('node:timers/promises');
const { DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

// Replaying a change that the backup has already does no harm, since later ones follow it.
function replay(db, ulogPrefix, since, until) {
  for (const { type, key, value, timestamp } of DBM.readUpdateLog(ulogPrefix, { since })) {
    if (timestamp > until) break;
    if (type === 'clear') db.clear();
    else db.batch([{ type, key, value }]);
  }
}

async function main() {
  const ulogPrefix = scratch('orders-log');
  const db = DBM.open(scratch('orders.tkt'), { ulogPrefix });
  db.setMulti({ 1: 'kettle', 2: 'teapot' });

  const backupStart = Date.now();
  db.copyFileData(scratch('backup.tkt'));
  db.set(3, 'cups');
  db.remove(1);

  const lastGoodTime = Date.now();
  await sleep(5);
  db.clear();
  console.log('after the mistake:', [...db.valuesStr()]);
  db.close();

  const restored = DBM.open(scratch('backup.tkt'));
  console.log('the backup:', [...restored.valuesStr()]);
  replay(restored, ulogPrefix, backupStart, lastGoodTime);
  console.log('restored:', [...restored.valuesStr()]);
  restored.close();
}

main();
