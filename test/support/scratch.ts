import { mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DBM } from 'tansu-dbm';
import { onTestFinished } from 'vitest';

/** A fresh directory, removed when the test ends. */
export function scratchDir() {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'tansu-')));
  onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
  return dir;
}

/** A path in a fresh directory. */
export function scratchPath(name = 'casket.tkh') {
  return join(scratchDir(), name);
}

/** Opens a database that is closed when the test ends. */
export function openForTest(path = scratchPath(), options = {}) {
  const db = DBM.open(path, options);
  onTestFinished(() => void db.close());
  return db;
}
