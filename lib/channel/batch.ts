import type { Results } from '../../binding.js';
import type { Call } from '../calls/call.js';
import type { Status } from '../core/status.js';
import { orThrow, reader } from '../wire/reader.js';
import {
  type Future,
  fulfil,
  makeFuture,
  type OwnFuture,
  type Producer,
  type Resolve,
  reject,
} from './future.js';

type Decoder = Pick<Call<[], unknown>, 'decode'>;

let latestResolve: Resolve<unknown>;

function captureResolve(resolve: Resolve<unknown>): void {
  latestResolve = resolve;
}

/** The Futures of calls that cross to the pool together. */
export class Batch {
  /** What it counts for towards the bound on pending data. */
  weight = 0;
  /** Called once, before its Futures settle. What it throws replaces their results. */
  onFinished: (() => void) | undefined = undefined;
  // Three slots a call, in one array, since an object for each would show in the profile.
  private readonly slots: unknown[] = [];
  private settled = 0;
  private lastFault: unknown;

  get size(): number {
    return this.slots.length / 3;
  }

  add<R>(call: Pick<Call<[], R>, 'decode'>, producer: Producer): Future<R> {
    const future = makeFuture(captureResolve, producer);
    this.slots.push(future, latestResolve, call);
    return future as Future<R>;
  }

  /** `nextResults` gives the engine's answer piece by piece. */
  settle(nextResults: () => Results | undefined | null): void {
    try {
      this.onFinished?.();
      for (let piece = nextResults(); piece !== undefined; piece = nextResults()) {
        for (reader.load(orThrow(piece)); !reader.atEnd; ) this.settleNext();
      }
    } catch (error) {
      this.lastFault = error;
    }
    reader.release();
    // The engine answers with fewer results when one fault stands for all the rest.
    this.fail(this.lastFault);
  }

  /** Rejects all that are still pending. */
  fail(error: unknown): void {
    for (const { slots } = this; this.settled < slots.length; this.settled += 3) {
      reject(
        slots[this.settled] as OwnFuture<unknown>,
        slots[this.settled + 1] as Resolve<unknown>,
        error,
      );
    }
    // A dead batch in the old generation would keep its results alive through every minor collection.
    this.slots.length = this.settled = 0;
  }

  private settleNext(): void {
    const { slots, settled } = this;
    const future = slots[settled] as OwnFuture<unknown>;
    const resolve = slots[settled + 1] as Resolve<unknown>;
    this.settled += 3;
    try {
      const outcome: Status = reader.outcome();
      fulfil(future, resolve, (slots[settled + 2] as Decoder).decode(reader, outcome));
    } catch (error) {
      this.lastFault = error;
      reject(future, resolve, error);
    }
  }
}
