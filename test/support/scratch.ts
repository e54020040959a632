import { existsSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DBM, type OpenOptions } from 'tansu-dbm';
import { onTestFinished } from 'vitest';

/** A fresh directory, removed when the test ends. */
export function scratchDir(parent = tmpdir()) {
  const dir = realpathSync(mkdtempSync(join(parent, 'tansu-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** A path in a fresh directory. */
export function scratchPath(name = 'casket.tkh') {
  return join(scratchDir(), name);
}

/** As {@link scratchPath}, in memory if possible: for tests that would mostly wait for flushes. */
export function quickPath(name = 'casket.tkh') {
  return join(scratchDir(existsSync('/dev/shm') ? '/dev/shm' : undefined), name);
}

/** Opens a database that is closed when the test ends. */
export function openForTest(path = scratchPath(), options: OpenOptions = {}) {
  const db = DBM.open(path, options);
  onTestFinished(() => void db.close());
  return db;
}
