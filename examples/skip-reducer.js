// Sums sales by fruit in a skip file, which sorts and reduces its writes at synchronize.
const { DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

const monday = DBM.open(scratch('monday.tks'));
monday.setMulti({ plum: 5, apple: 1 });
monday.close();

const sales = DBM.open(scratch('sales.tks'));
sales.set('pear', 2);
sales.set('apple', 3);
sales.set('apple', 4);
console.log('before synchronize:', sales.count());

sales.synchronize();
console.log('apple:', ...sales.valuesStr({ gte: 'apple', lte: 'apple' }));

sales.synchronize(false, { merge: [scratch('monday.tks')], reducer: 'total' });
for (const [fruit, total] of sales.entriesStr()) console.log(fruit, total);
sales.close();
