// What a user does first, with each part of the package. Throws if anything is amiss.
const assert = require('node:assert');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

async function countWords({ AsyncDBM, DBM }, path) {
  const words = Array.from({ length: 3000 }, (_, i) => `wörd${i % 100}`);
  const pool = new AsyncDBM(DBM.open(path));
  await Promise.all(words.map((word) => pool.increment(word)));
  await pool.set('bytes', new Uint8Array([0, 255]));
  await pool.close();

  const db = DBM.open(path, { readOnly: true });
  assert.strictEqual([...db.keysStr()].length, 101);
  assert.strictEqual(db.get('wörd7').readBigInt64BE(), 30n);
  assert.strictEqual(db.get('bytes').toString('hex'), '00ff');
  assert.strictEqual(db.verify().ok, true);
  assert.throws(() => db.set('a', 'b'), { code: 'PRECONDITION_ERROR' });
  db.close();
}

async function storeObjects({ Store }, path) {
  const store = Store.open(path);
  store.transaction(() => store.set(['user', 1], { born: new Date(5), tags: new Map([[1, 2n]]) }));
  const user = await store.async.get(['user', 1]);
  assert.strictEqual(user.born.getTime(), 5);
  assert.strictEqual(user.tags.get(1), 2n);
  store.close();
}

async function mainJob(tansu = require('tansu-dbm')) {
  const dir = mkdtempSync(join(tmpdir(), 'tansu-consumer-'));
  try {
    await countWords(tansu, join(dir, 'words.tkh'));
    await countWords(tansu, join(dir, 'words.tkt'));
    await storeObjects(tansu, join(dir, 'objects.tkt'));
  } finally {
    rmSync(dir, { recursive: true });
  }
  return 'The main job ran';
}

module.exports = { mainJob };
