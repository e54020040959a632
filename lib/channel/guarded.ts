// A `vm` timeout or a REPL's Ctrl-C unwinds JavaScript without running any `finally`. Native frames
// do see it. So a function that must be cleaned up after runs below one, which notes that it has
// gone, and the next call does the clean-up.
import type { Handle } from '../../binding.js';
import { addon } from '../addon.js';

/** One for each function that has started and has not been cleaned up after, innermost last. */
const cleanUps: (() => void)[] = [];
/** How many of those functions are still running. */
const running = new Int32Array(1);

/** Cleans up after the functions that have ended. Call it before trusting what they had set. */
export function cleanUpEnded(): void {
  while (cleanUps.length > running[0]) {
    cleanUps[cleanUps.length - 1]();
    cleanUps.pop();
  }
}

/**
 * Runs `body`, and `cleanUp` after it however it ends. If `body` does not return, `reserving` lets
 * other writers in at once.
 * @param cleanUp May be cut short and run again. It may run between `prepare` and `complete`.
 */
export function guarded<T>(reserving: Handle | undefined, body: () => T, cleanUp: () => void): T {
  const level = cleanUps.length;
  const run = () => {
    running[0] = cleanUps.push(cleanUp);
    const result = body();
    running[0] = level;
    return result;
  };
  try {
    return addon.guard(run, reserving, running, level);
  } finally {
    cleanUpEnded();
  }
}
