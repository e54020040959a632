// The process in which `tansu restore` does its work.
import { DBM } from '../index.js';
import { exitCodeOf, messageOf } from './failure.js';
import type { RestoreFault, RestoreJob } from './restore.js';

process.once('message', (job: RestoreJob) => {
  try {
    DBM.restoreDatabase(...job);
  } catch (error) {
    const fault: RestoreFault = { message: messageOf(error), exitCode: exitCodeOf(error) };
    process.send?.(fault);
  }
});
