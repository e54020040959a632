import { clearInterval, setInterval } from 'node:timers';
import { checkFunction, toSettings, wrongType } from '../core/arguments.js';
import { fault, Status } from '../core/status.js';
import type { LongCallOptions } from '../core/types.js';

const PROGRESS_INTERVAL_MS = 50;

/** Checks the options, and refuses a call whose signal is aborted already. */
export function checkControl(control: LongCallOptions | undefined, path: string): LongCallOptions {
  const { signal, onProgress } = toSettings(control, 'the last argument', ['signal', 'onProgress']);
  if (onProgress !== undefined) checkFunction(onProgress, 'onProgress');
  if (signal !== undefined && typeof signal?.addEventListener !== 'function') {
    throw wrongType('signal', 'an AbortSignal', signal);
  }
  if (signal?.aborted) throw fault(Status.CANCELED_ERROR, 'the call was canceled', path);
  return { signal, onProgress };
}

/** A call in the pool. */
export interface RunningCall {
  cancel(): void;
  progress(): [done: number, total: number] | undefined;
}

/**
 * Passes aborts to a running call and its progress back. If `onProgress` throws, the call is
 * canceled.
 * @returns What to call when it has finished, which throws what `onProgress` threw.
 */
export function watch(
  { signal, onProgress }: LongCallOptions,
  call: RunningCall,
): { stop(): void; reportEnd(): void } {
  let total = 1;
  let thrown: { error: unknown } | undefined;
  const poll = () => {
    const progress = call.progress();
    if (!progress || progress[1] === 0 || thrown) return;
    total = progress[1];
    try {
      onProgress?.(Math.min(progress[0], total), total);
    } catch (error) {
      thrown = { error };
      call.cancel();
    }
  };
  const timer = onProgress && setInterval(poll, PROGRESS_INTERVAL_MS);
  signal?.addEventListener('abort', call.cancel);
  return {
    stop() {
      clearInterval(timer);
      signal?.removeEventListener('abort', call.cancel);
      if (thrown) throw thrown.error;
    },
    reportEnd: () => onProgress?.(total, total),
  };
}
