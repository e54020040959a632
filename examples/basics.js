// Stores, reads and removes records in a hash file, and finds them again after reopening it.
const { DBM, Status } = require('tansu-dbm');
const { scratch } = require('./scratch.js');

const path = scratch('casket.tkh');
const db = DBM.open(path);
db.set('first', 'hop');
db.setMulti({ second: 'step', third: 'jump' });
console.log(db.getStr('first'), db.get('first'), db.get('fourth'));

// An outcome is returned.
console.log(db.set('first', 'skip', false));
if (db.remove('fourth') === Status.NOT_FOUND_ERROR) console.log('nothing to remove');
db.close();

const reader = DBM.open(path, { readOnly: true });
// A hash file has no order of its own.
for (const [key, value] of [...reader.entriesStr()].sort()) console.log(key, value);

// A fault is thrown.
try {
  reader.remove('first');
} catch (error) {
  console.log(error.code);
}
reader.close();
