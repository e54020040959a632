// Compiled under `strict`, then run, once as an ES module and once as CommonJS.
import { Keyv } from 'keyv';
import { AsyncDBM, DBM, type Future, Store } from 'tansu-dbm';
import { KeyvTansu } from 'tansu-dbm/keyv';
import { TansuLevel } from 'tansu-dbm/level';

export function misuses(db: DBM, store: Store<number>): void {
  // @ts-expect-error An object is not Data.
  db.set('key', {});
  // @ts-expect-error There is no such option.
  DBM.open('', { readonly: true });
  // @ts-expect-error This Store holds numbers.
  store.set('key', 'text');
}

async function main(): Promise<void> {
  await using pool = new AsyncDBM(DBM.open(''));
  await pool.set('word', 'The');
  const first: Future<string | undefined> = pool.getStr('word');

  using store = Store.open<{ word: string }>('');
  store.set(['word', 2], { word: 'main' });

  await using level = new TansuLevel<string, { word: string }>('', { valueEncoding: 'json' });
  await level.put('word', { word: 'job' });

  const keyv = new Keyv<string>(new KeyvTansu(''));
  await keyv.set('word', 'ran');

  const third = await level.get('word');
  console.log(await first, store.get(['word', 2])?.word, third?.word, await keyv.get('word'));
  await keyv.disconnect();
}

main();
