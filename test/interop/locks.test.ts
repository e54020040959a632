import { DBM } from 'tansu-dbm';
import { describe, expect, test } from 'vitest';
import { quickPath } from '../support/scratch.js';
import { session } from './support/history.js';
import { runTansu } from './support/tansu.js';
import { noTkrzw, runTkrzw, startTkrzw } from './support/tkrzw.js';

describe.skipIf(noTkrzw).each(['tkh', 'tkt', 'tks', 'tkmt'])('the lock on a .%s file', (type) => {
  const create = () => {
    const path = quickPath(`db.${type}`);
    session(runTansu, path, '', [['set', 'key', 'value']]);
    return path;
  };
  const tkrzwOpens = (path: string, how: 'open' | 'openToRead') =>
    runTkrzw([[how, path, 'no_wait=true']])[0] === 'SUCCESS';
  const locked = expect.objectContaining({ code: 'INFEASIBLE_ERROR' });

  test('keeps Tkrzw out while we write, across a replacement of the file', () => {
    const path = create();
    const db = DBM.open(path);
    expect([tkrzwOpens(path, 'open'), tkrzwOpens(path, 'openToRead')]).toEqual([false, false]);
    db.set('other', 'value');
    db.rebuild();
    db.synchronize();
    // A lock of the process, as Tkrzw takes it, would be lost when a second handle closes.
    DBM.open(path).close();
    expect(tkrzwOpens(path, 'open')).toBe(false);
    db.close();
    expect(tkrzwOpens(path, 'open')).toBe(true);
  });

  test("admits only Tkrzw's readers while we read", () => {
    const path = create();
    const db = DBM.open(path, { readOnly: true });
    expect([tkrzwOpens(path, 'open'), tkrzwOpens(path, 'openToRead')]).toEqual([false, true]);
    db.close();
  });

  test('keeps us out while Tkrzw writes, and names its process', async () => {
    const path = create();
    const tkrzw = startTkrzw();
    expect(await tkrzw.run(['open', path, ''])).toEqual(['SUCCESS']);
    expect(() => DBM.open(path, { lockTimeout: 20 })).toThrow(`process ${tkrzw.pid}`);
    expect(() => DBM.open(path, { noWait: true, truncate: true })).toThrow(locked);
    expect(() => DBM.open(path, { noWait: true, readOnly: true })).toThrow(locked);
    // Tkrzw lets go of a skip or flat file before it has saved it, so waiting would be a race.
    const waits = type === 'tkh' || type === 'tkt';
    const waiting = waits && DBM.openAsync(path, { lockTimeout: 60_000 });
    await tkrzw.run(['set', 'late', 'write'], ['close']);
    const db = (await waiting) || DBM.open(path);
    expect(db.getMultiStr(['key', 'late'])).toEqual(['value', 'write']);
    db.close();
  });

  test('admits only our readers while Tkrzw reads', async () => {
    const path = create();
    expect(await startTkrzw().run(['openToRead', path, ''])).toEqual(['SUCCESS']);
    expect(() => DBM.open(path, { noWait: true })).toThrow(locked);
    const db = DBM.open(path, { noWait: true, readOnly: true });
    expect(db.getStr('key')).toBe('value');
    db.close();
  });
});
