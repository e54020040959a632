import { AsyncDBM, DBM, Future, Status } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { codeThrownBy } from '../support/errors.js';
import { openForTest, scratchPath } from '../support/scratch.js';
import { runScript } from './script.js';

test('a Future is a real promise, and a plain promise is no Future', async () => {
  const future = new AsyncDBM(openForTest('')).set('a', '1');
  expect(future).toBeInstanceOf(Promise);
  expect(future).toBeInstanceOf(Future);
  expect(Promise.resolve(future)).toBe(future);
  expect([Promise.resolve(), null, {}].some((value) => value instanceof Future)).toBe(false);
  expect(await future).toBe(Status.SUCCESS);
});

test('get blocks for the result, as often as it is asked, and the promise still settles', async () => {
  const adb = new AsyncDBM(openForTest(''));
  adb.set('a', '1');
  const future = adb.getStr('a');
  expect([future.get(), future.get(), future.wait(0), await future]).toEqual(['1', '1', true, '1']);
  using db = DBM.openAsync(scratchPath()).get();
  expect(db.count()).toBe(0);
});

test('a fault, a wrong type too, is thrown by get and rejects the promise', async () => {
  const adb = new AsyncDBM(openForTest('', { readOnly: true }));
  const refused = adb.set('a', '1');
  expect(refused.wait()).toBe(true);
  expect(codeThrownBy(() => refused.get())).toBe('PRECONDITION_ERROR');
  await expect(refused).rejects.toMatchObject({ code: 'PRECONDITION_ERROR' });
  await expect(adb.get(null as never)).rejects.toThrow(TypeError);
});

test('wait says false while the call cannot finish, and never deadlocks', async () => {
  const db = openForTest('');
  const adb = new AsyncDBM(db);
  const { write } = db.transaction(() => {
    const held = adb.set('a', '1');
    expect(held.wait(0)).toBe(false);
    expect(codeThrownBy(() => held.get())).toBe('PRECONDITION_ERROR');
    return { write: held };
  });
  expect(write.wait(60)).toBe(true);
  const inJavaScript = adb.transaction(async () => 5);
  expect(codeThrownBy(() => inJavaScript.get())).toBe('PRECONDITION_ERROR');
  expect(await inJavaScript).toBe(5);
});

test('an ignored fault is an unhandled rejection, and one taken by get is not', () => {
  const { stdout } = runScript(`
    process.on('unhandledRejection', (error) => console.log(error.code));
    const adb = new AsyncDBM(DBM.open('', { readOnly: true }));
    try { adb.search('fuzzy', '').get(); } catch {}
    adb.set('a', '1');`);
  expect(stdout).toBe('PRECONDITION_ERROR\n');
});
