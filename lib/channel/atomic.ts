// Runs the caller's functions as transactions. The engine never calls into JavaScript: a callback
// is a transaction that lib/ opens, feeds and commits.
import { addon } from '../addon.js';
import { type Call, operations } from '../calls/call.js';
import * as database from '../calls/database.js';
import { bytesShapes } from '../calls/ranges.js';
import { asBytes } from '../calls/records.js';
import { checkFunction, keyToBuffer, toFlag, toList, wrongType } from '../core/arguments.js';
import { Status } from '../core/status.js';
import { type Data, type Processor, REMOVE } from '../core/types.js';
import { reservations } from './connection.js';
import { SyncChannel } from './sync-channel.js';

const CLOSE_COMMAND = Uint8Array.of(operations.close);

function promiseError(): TypeError {
  return new TypeError(
    'the function must not return a promise; for work that awaits, use begin() or AsyncDBM.transaction()',
  );
}

/** An async function is refused before it runs: its later steps would escape the transaction. */
export function checkSynchronous(fn: unknown): void {
  checkFunction(fn, 'the callback');
  if (Object.prototype.toString.call(fn) === '[object AsyncFunction]') throw promiseError();
}

export function refusePromise<T>(result: T): T {
  const thenable = result as Partial<PromiseLike<unknown>> | null | undefined;
  if (typeof thenable?.then !== 'function') return result;
  // The TypeError is the one report of this mistake.
  thenable.then(undefined, () => {});
  throw promiseError();
}

/**
 * Runs `body` so that its writes happen entirely or, if it throws, not at all. Meanwhile, calls on
 * `channel` join it.
 */
export function atomically<T>(
  channel: SyncChannel,
  opening: Call<[], Status>,
  body: (transaction: SyncChannel) => T,
): T {
  const outer = channel.kind === 'transaction' ? channel : channel.joined;
  if (outer) return nested(outer, body);
  const transaction = new SyncChannel(channel.connection, 'transaction');
  let committed = false;
  transaction.depth++;
  reservations.count++;
  try {
    channel.joined = channel.derive('transaction', opening, transaction);
    const result = body(transaction);
    transaction.close(database.commit);
    committed = true;
    return result;
  } finally {
    channel.joined = undefined;
    reservations.count--;
    // Straight to the engine: after a stack overflow there may be no room for a call of our own.
    if (!committed) addon.call(transaction.handle, undefined, CLOSE_COMMAND);
    transaction.close();
  }
}

function nested<T>(transaction: SyncChannel, body: (transaction: SyncChannel) => T): T {
  const savepoint = transaction.run(database.savepoint);
  transaction.depth++;
  try {
    return body(transaction);
  } catch (error) {
    if (transaction.isOpen) transaction.run(database.rollBackTo, savepoint);
    throw error;
  } finally {
    transaction.depth--;
  }
}

function visit<V>(
  channel: SyncChannel,
  fn: Processor<V>,
  key: Buffer,
  value: V,
  writable: boolean,
): void {
  // The callback owns what it is given, and may scribble on it.
  const result = refusePromise(fn(writable ? Buffer.from(key) : key, value));
  if (!writable || result === undefined || result === null) return;
  if (result === REMOVE) channel.remove(key);
  else channel.set(key, result);
}

function process(channel: SyncChannel, writable: boolean, body: () => void): Status {
  if (toFlag(writable, 'writable', true)) atomically(channel, database.beginCallback, body);
  else body();
  return Status.SUCCESS;
}

export function processMulti(
  channel: SyncChannel,
  pairs: Iterable<readonly [Data, Processor]>,
  writable: boolean,
): Status {
  const steps = toList(pairs, 'the pairs').map((pair) => {
    if (!Array.isArray(pair)) throw wrongType('each item', 'a pair of key and function', pair);
    checkSynchronous(pair[1]);
    return { key: keyToBuffer(pair[0]), fn: pair[1] as Processor };
  });
  return process(channel, writable, () => {
    // Without a transaction, one call is what makes the values those of one moment.
    const values = writable
      ? undefined
      : channel.run(
          asBytes.getMulti,
          steps.map(({ key }) => key),
        );
    for (const [i, { key, fn }] of steps.entries()) {
      visit(channel, fn, key, values ? values[i] : channel.get(key), writable);
    }
  });
}

export function processEach(
  channel: SyncChannel,
  fn: Processor<Buffer>,
  writable: boolean,
): Status {
  checkSynchronous(fn);
  return process(channel, writable, () => {
    for (const [key, value] of channel.iterate(undefined, bytesShapes.entries)) {
      visit(channel, fn, key, value, writable);
    }
  });
}
