// Prints the milliseconds from `require` to the first value, in a process that has done nothing else.
const started = process.hrtime.bigint();
const { DBM } = require('../..');

const db = DBM.open(process.argv[2]);
const value = db.getStr('0'.repeat(16));
const elapsed = Number(process.hrtime.bigint() - started) / 1e6;
db.close();
if (value?.length !== 100) throw new Error('Wrong result: get');
console.log(String(elapsed));
