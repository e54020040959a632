import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import keyvTestSuite, { keyvIteratorTests } from '@keyv/test-suite';
import Keyv from 'keyv';
import { KeyvTansu } from 'tansu-dbm/keyv';
import * as vitest from 'vitest';
import { scratchPath, skipTime, stopClock, withPlain } from '../store/support.js';

const { afterAll, describe, expect, onTestFinished, test, vi } = vitest;

function openKeyv(
  path: string,
  options: { namespace?: string; useKeyPrefix?: boolean } = {},
): Keyv {
  const keyv = new Keyv({ store: new KeyvTansu(path), throwOnErrors: true, ...options });
  onTestFinished(() => keyv.disconnect());
  return keyv;
}

describe.each(['tkt', 'tkh'])('@keyv/test-suite on a .%s file', (type) => {
  const dir = mkdtempSync(join(tmpdir(), 'tansu-keyv-'));
  const stores: KeyvTansu[] = [];
  const store = () => stores[stores.push(new KeyvTansu(join(dir, `keyv.${type}`))) - 1];
  afterAll(async () => {
    for (const each of stores) await each.disconnect();
    rmSync(dir, { recursive: true });
  });
  keyvTestSuite(vitest, Keyv, store);
  keyvIteratorTests(vitest, Keyv, store);
});

test.each([true, false])(
  'namespaces stay apart where one begins another (useKeyPrefix: %s)',
  async (useKeyPrefix) => {
    const path = scratchPath();
    const [outer, inner] = ['a', 'a:b'].map((namespace) =>
      openKeyv(path, { namespace, useKeyPrefix }),
    );
    await outer.set('b:c', 'outer');
    await inner.set('c', 'inner');
    await inner.set('b:c', 'also inner');
    expect(await outer.get('b:c')).toBe('outer');
    await outer.clear();
    expect([await outer.get('b:c'), await inner.get('c')]).toEqual([undefined, 'inner']);
  },
);

test('two Keyvs may share one store', async () => {
  const first = openKeyv(scratchPath(), { namespace: 'first' });
  await first.set('k', 1);
  const second = new Keyv({ store: first.store, namespace: 'second' });
  await second.set('k', 2);
  expect([await first.get('k'), await second.get('k')]).toEqual([1, 2]);
});

test('bulk calls keep the ttl of each entry, and expired entries leave the file unread', async () => {
  stopClock();
  const path = scratchPath();
  const keyv = openKeyv(path);
  expect(
    await keyv.setMany([
      { key: 'short', value: 1, ttl: 100 },
      { key: 'kept', value: 2 },
    ]),
  ).toEqual([true, true]);
  skipTime(101);
  expect(await keyv.hasMany(['short', 'kept'])).toEqual([false, true]);
  vi.advanceTimersByTime(2000);
  expect(withPlain(path, (db) => db.search('contain', 'keyv:'))).toHaveLength(1);
  await keyv.disconnect();
  expect(await openKeyv(path).getMany(['short', 'kept'])).toEqual([undefined, 2]);
});
