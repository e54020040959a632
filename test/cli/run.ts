import { spawn, spawnSync } from 'node:child_process';
import { join, resolve } from 'node:path';
import { DBM } from 'tansu-dbm';
import { scratchDir } from '../support/scratch.js';

export const MAIN = resolve('dist/cli/main.js');

/** A fresh directory in which to run the command. */
export function workspace() {
  const dir = scratchDir();
  const path = (name: string) => join(dir, name);
  const words = (line: string | string[]) => (typeof line === 'string' ? line.split(' ') : line);
  return {
    dir,
    path,
    tansu(line: string | string[], input?: string | Buffer) {
      const run = spawnSync(process.execPath, [MAIN, ...words(line)], {
        cwd: dir,
        input,
        maxBuffer: 2 ** 26,
      });
      return { code: run.status, bytes: run.stdout, out: `${run.stdout}`, err: `${run.stderr}` };
    },
    start: (line: string) => spawn(process.execPath, [MAIN, ...words(line)], { cwd: dir }),
    fill(name: string, records: Iterable<readonly [string | Buffer, string | Buffer]>) {
      const db = DBM.open(path(name));
      db.setMulti(records);
      db.close();
    },
    recordsIn(name: string) {
      const db = DBM.open(path(name), { readOnly: true });
      const records = [...db.entries()];
      db.close();
      return records;
    },
  };
}

export function numbered(count: number): [string, string][] {
  return Array.from({ length: count }, (_, i) => [`key${i}`, `value ${i}`]);
}
