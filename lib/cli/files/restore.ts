// `DBM.restoreDatabase` blocks and cannot be canceled, so it runs in a process of its own.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, statSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { RestoreOptions } from '../../index.js';
import { Failure } from '../failure.js';
import { progressBar } from '../progress.js';
import { Staging } from './staging.js';

export type RestoreJob = [oldPath: string, newPath: string, options: RestoreOptions];

export interface RestoreFault {
  message: string;
  exitCode: number;
}

const POLL_MS = 100;
const BLOCK_SIZE = 512;

/** By blocks, as a mapped file is longer than what has been written to it. */
function bytesIn(directory: string): number {
  const blocksOf = (name: string) => {
    try {
      return statSync(join(directory, name)).blocks;
    } catch {
      // It has gone. Windows says EPERM while it is going.
      return 0;
    }
  };
  return readdirSync(directory).reduce((sum, name) => sum + blocksOf(name) * BLOCK_SIZE, 0);
}

async function runJob(job: RestoreJob, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  const child = fork(join(__dirname, 'restore-child.js'), { serialization: 'advanced' });
  const kill = () => child.kill('SIGKILL');
  let fault: RestoreFault | undefined;
  child.once('message', (message: RestoreFault) => {
    fault = message;
  });
  signal.addEventListener('abort', kill);
  // If it cannot be sent, the child has died, which is reported below.
  child.send(job, () => {});
  const [code, killer] = await once(child, 'close');
  signal.removeEventListener('abort', kill);

  // Ctrl-C reaches both processes, in either order.
  (killer === 'SIGINT' ? AbortSignal.abort() : signal).throwIfAborted();
  if (fault) throw new Failure(fault.message, fault.exitCode);
  if (code !== 0) throw new Failure(`the restore ended with ${killer ?? `exit code ${code}`}`);
}

/**
 * Restores beside `newPath`, and moves the files out once they are whole.
 * @param checkFree - throws if `newPath` is taken
 */
export async function restoreAside(
  [oldPath, newPath, options]: RestoreJob,
  signal: AbortSignal,
  checkFree: () => void,
): Promise<void> {
  mkdirSync(dirname(newPath), { recursive: true });
  await Staging.use(newPath, async (staging) => {
    checkFree();
    const report = progressBar('restoring', 'bytes written');
    const timer = setInterval(() => report(bytesIn(dirname(staging.path)), 0), POLL_MS);
    await runJob([oldPath, staging.path, options], signal).finally(() => clearInterval(timer));
    checkFree();
    staging.publish();
  });
}
