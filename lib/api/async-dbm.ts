import type { Handle } from '../../binding.js';
import * as database from '../calls/database.js';
import { AsyncChannel } from '../channel/async-channel.js';
import { type Future, failedFuture, futureOf } from '../channel/future.js';
import type { SyncChannel } from '../channel/sync-channel.js';
import { toCount, wrongType } from '../core/arguments.js';
import type { Status } from '../core/status.js';
import type { Entry } from '../core/types.js';
import { deriveInOrder, type TransactionOptions, TransactionRunner } from './async-transaction.js';
import { DatabaseCalls } from './database-calls.js';
import { checkOutsideTransaction, DBM } from './dbm.js';
import { Iterator } from './iterator.js';
import { Snapshot } from './snapshot.js';
import { Transaction } from './transaction.js';

const MAX_THREADS = 256;

/**
 * The calls of a {@link DBM}, run by a pool of native threads. Each gives a {@link Future}.
 *
 * Arguments are copied at the call. Calls take effect in the order made. Once 64 MiB are pending,
 * the next call waits for the pool. Pending calls keep the process alive; an idle pool does not.
 */
export class AsyncDBM extends DatabaseCalls<'async'> {
  readonly #channel: AsyncChannel;
  readonly #direct: SyncChannel;
  readonly #transactions: TransactionRunner;

  /** @param threads The most threads to use. The default is the number of cores, from 2 to 4. */
  constructor(db: DBM, threads?: number) {
    if (!(db instanceof DBM)) throw wrongType('the database', 'a DBM', db);
    if (threads !== undefined && (toCount(threads, 'threads') < 1 || threads > MAX_THREADS)) {
      throw new RangeError(`threads must be from 1 to ${MAX_THREADS}, not ${threads}`);
    }
    const direct = DBM.channelOf(db);
    direct.connection.checkOpen();
    const channel = new AsyncChannel(direct.connection, threads ?? 0);
    super(channel, direct.connection);
    this.#channel = channel;
    this.#direct = direct;
    this.#transactions = new TransactionRunner(channel);
  }

  /**
   * Runs `fn` in a transaction that blocks nobody, and commits it off the event loop. After a
   * conflict it runs `fn` again, so `fn` should do nothing else that cannot be repeated. Only calls
   * on `tx` belong to the transaction.
   * @returns What `fn` gives. It rejects with `INFEASIBLE_ERROR` when the retries are used up.
   */
  transaction<T>(fn: (tx: Transaction) => T | Promise<T>, options?: TransactionOptions): Future<T> {
    return futureOf(this.#transactions.run(fn, options));
  }

  /** As {@link DBM.begin}, after the calls made so far. */
  begin(): Future<Transaction> {
    return deriveInOrder(
      this.#channel,
      'transaction',
      database.begin,
      (child) => new Transaction(child),
    );
  }

  /** As {@link DBM.snapshot}, after the calls made so far. */
  snapshot(): Future<Snapshot> {
    return deriveInOrder(
      this.#channel,
      'snapshot',
      database.snapshot,
      (child) => new Snapshot(child),
    );
  }

  /** As {@link DBM.makeIterator}, after the calls made so far. The iterator's calls are synchronous. */
  makeIterator(): Future<Iterator> {
    return this.#channel.run({ ...database.barrier, decode: () => new Iterator(this.#direct) });
  }

  /** The same as {@link entries}. */
  [Symbol.asyncIterator](): AsyncIterableIterator<Entry> {
    return this.entries();
  }

  /** Finishes the pending calls and stops the pool. The database stays open. */
  destruct(): Future<Status> {
    return this.#channel.retire(database.barrier);
  }

  /** As {@link destruct}, and closes the database too. Closing twice is harmless. */
  close(): Future<Status> {
    const { connection } = this.#channel;
    try {
      checkOutsideTransaction(this.#direct);
      connection.drainQueues(this.#channel);
    } catch (error) {
      return failedFuture(error);
    }
    connection.seal();
    return this.#channel.retire(database.close);
  }

  /** The same as {@link close}. */
  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  /** @internal */
  exportTarget(): Handle {
    return this.#direct.target();
  }
}
