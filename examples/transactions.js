// Transfers between accounts in each form of transaction, beside a snapshot.
const { AsyncDBM, DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

function transfer(tx, from, to, amount) {
  tx.set(to, Number(tx.getStr(to)) + amount);
  const left = Number(tx.getStr(from)) - amount;
  if (left < 0) throw new Error(`${from} cannot pay ${amount}`);
  tx.set(from, left);
}

async function main() {
  const db = DBM.open(scratch('bank.tkt'));
  db.setMulti({ ada: 100, bob: 0 });
  const opening = db.snapshot();

  db.transaction((tx) => transfer(tx, 'ada', 'bob', 30));
  try {
    db.transaction((tx) => transfer(tx, 'ada', 'bob', 500));
  } catch (error) {
    console.log('rolled back:', error.message);
  }

  // begin() blocks nobody, so another write may get in first.
  const slow = db.begin();
  transfer(slow, 'ada', 'bob', 70);
  db.transaction((tx) => transfer(tx, 'ada', 'bob', 10));
  console.log('overtaken:', slow.commit());

  // The asynchronous form tries again by itself.
  const adb = new AsyncDBM(db);
  await Promise.all(
    [1, 2, 3].map((n) => adb.transaction(async (tx) => transfer(tx, 'bob', 'ada', n))),
  );

  console.log('then:', Object.fromEntries(opening.entriesStr()));
  console.log('now:', Object.fromEntries(db.entriesStr()));
  opening.close();
  await adb.close();
}

main();
