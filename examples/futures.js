// Calls on the thread pool: awaited, in bulk, waited for, and canceled.
const { AsyncDBM, DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

async function main() {
  const db = new AsyncDBM(await DBM.openAsync(scratch('squares.tkt')));

  // Calls that are made together cross to the pool together.
  await Promise.all(Array.from({ length: 1000 }, (_, n) => db.set(n, n * n)));
  console.log('12 squared:', await db.getStr(12));
  for await (const [n, square] of db.entriesStr({ prefix: '99', limit: 2 })) console.log(n, square);

  // A Future is a promise that can also block.
  console.log('count:', db.count().get());

  await db.rebuild({ signal: AbortSignal.abort() }).catch((error) => console.log(error.code));
  await db.close();
}

main();
