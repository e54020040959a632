// Changes that depend on what a record holds: callbacks, counters and compare-exchange.
const { DBM } = require('tansu-dbm');

const db = DBM.open('');
db.setMulti({ apples: 3, pears: 0, plums: 12 });

// No other write comes between the callback's read and its write.
db.process('apples', (_key, value) => Number(value) + 2);
db.processEach((_key, value) => (Number(value) === 0 ? DBM.REMOVE : undefined));
console.log([...db.entriesStr()].sort());

// null stands for no record, so this is a lock that only its owner releases.
console.log('ada locks:', db.compareExchange('lock', null, 'ada').ok);
console.log('bob finds:', db.compareExchangeAndGetStr('lock', null, 'bob').value);
console.log('ada unlocks:', db.compareExchange('lock', 'ada', null).ok);

console.log('tickets:', db.increment('ticket', 1, 100), db.increment('ticket'));
db.close();
