// A tree that sorts its keys as numbers, read by ranges and with a cursor.
const { DBM } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

const peaks = DBM.open(scratch('peaks.tkt'), { keyComparator: 'decimal' });
peaks.setMulti({
  8849: 'Everest',
  599: 'Takao',
  3776: 'Fuji',
  4478: 'Matterhorn',
  1345: 'Ben Nevis',
});

console.log('1000 to 4000 m:', ...peaks.valuesStr({ gte: 1000, lte: 4000 }));
console.log('highest two:', ...peaks.valuesStr({ reverse: true, limit: 2 }));

const cursor = peaks.makeIterator();
cursor.jump(4000);
console.log('first from 4000 m:', cursor.getStr());
cursor.previous();
console.log('the one below:', cursor.getStr());

console.log('removed:', peaks.removeRange({ lt: 2000 }));
peaks.close();
