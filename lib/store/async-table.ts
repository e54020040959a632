import { isUtf8 } from 'node:buffer';
import { inspect } from 'node:util';
import type { AsyncDBM } from '../api/async-dbm.js';
import type { TransactionOptions } from '../api/async-transaction.js';
import type { Transaction } from '../api/transaction.js';
import { capturePath } from '../calls/paths.js';
import { type Future, failedFuture, futureOf } from '../channel/future.js';
import { Status } from '../core/status.js';
import type { LongCallOptions, PathLike } from '../core/types.js';
import { Access } from './access.js';
import { Catalog } from './catalog.js';
import { fail } from './context.js';
import { isAlive, type Stored, timeLeft } from './envelope.js';
import { channelOf } from './guard.js';
import type { Key, KeyRange } from './keys.js';
import type { Layout } from './layout.js';
import { Asking, modifying, Reading, Writing } from './pool-calls.js';
import { PoolPreparer, type Preparer } from './preparer.js';
import { TableRecords } from './records.js';
import { selectAsync } from './scan.js';
import { attempt, ignore, type PlainCall, type Steps } from './sequencer.js';
import {
  checkOptions,
  type Edit,
  keep,
  type SetOptions,
  type Space,
  type StoreEntry,
  type Updater,
} from './space.js';
import type { AnswerOf, ArgumentOf, Asked } from './table-calls.js';

/** The working directory may change before a task starts. */
function pinned(path: PathLike): PathLike {
  const captured = capturePath(path);
  return Buffer.isBuffer(captured) && isUtf8(captured) ? captured.toString() : path;
}

/** A copy that the caller cannot change. What is no object is left for the call to refuse. */
function captured(options: SetOptions | undefined): SetOptions | undefined {
  return typeof options === 'object' && options !== null ? { ...options } : options;
}

/**
 * The methods of a {@link Table}, run on a thread pool. You get them as `table.async`. They copy
 * their arguments at the call, and take effect in the order in which you call them.
 * @throws The errors of {@link AsyncStore}.
 * @example
 * import { Store } from 'tansu-dbm';
 *
 * const table = Store.open('app.tkt').table<number>('visits');
 * await table.async.set('ada', 1);
 * console.log(await table.async.get('ada')); // 1
 */
export class AsyncTable<V = unknown> {
  /** @internal */
  protected readonly space: Space<V>;
  readonly #access: Access<V>;
  readonly #preparer: Preparer<V>;
  readonly #decode = (stored: Stored | undefined, layout: Layout) =>
    this.space.decode(stored, layout);

  /** @internal */
  constructor(access: Access<V>) {
    this.space = access.space;
    this.#access = access;
    const { catalog, preparer, space } = access;
    this.#preparer = space.context.isShared ? new PoolPreparer(space, catalog) : preparer;
  }

  /**
   * Reads a value, as {@link TableRecords.get} does.
   * @returns A promise of the value, or of `undefined`.
   * @example
   * console.log(await store.async.get('ada')); // 3
   */
  get(key: Key): Future<V | undefined> {
    // Here and in `set`, the closures of #send would show in the profile.
    const { space } = this;
    try {
      const { pool, sequencer } = space.context;
      return sequencer.send(new Reading(this.#access, pool, space.key(key), this.#decode));
    } catch (error) {
      return failedFuture(error);
    }
  }

  /**
   * Reads several values, as {@link TableRecords.getMany} does.
   * @returns A promise of the values, in the order of `keys`.
   * @example
   * console.log(await store.async.getMany(['ada', 'bob'])); // [ 3, undefined ]
   */
  getMany(keys: Iterable<Key>): Future<(V | undefined)[]> {
    const { space } = this;
    return this.#send(
      (pool) =>
        new Reading(this.#access, pool, space.keys(keys), (found: (Stored | undefined)[], layout) =>
          found.map((stored) => space.decode(stored, layout)),
        ),
    );
  }

  /**
   * Checks for a record, as {@link TableRecords.has} does.
   * @returns A promise of whether there is one.
   * @example
   * console.log(await store.async.has('ada')); // true
   */
  has(key: Key): Future<boolean> {
    return this.#ask('expiry', () => this.space.key(key), isAlive);
  }

  /**
   * Stores a value, as {@link TableRecords.set} does.
   * @example
   * await store.async.set('bob', 1, { ttl: 60_000 });
   */
  set(key: Key, value: V, options?: SetOptions): Future<void> {
    const { space } = this;
    try {
      const { catalog, pool, sequencer } = space.context;
      const write = space.encode(space.key(key), value, space.expiry(options), catalog.layout);
      return sequencer.send(new Writing(this.#access, this.#preparer, pool, [keep(write)]));
    } catch (error) {
      return failedFuture(error);
    }
  }

  /**
   * Stores several records, all or none, as {@link TableRecords.setMany} does.
   * @example
   * await store.async.setMany(Object.entries({ bob: 1, grace: 2 }));
   */
  setMany(entries: Iterable<StoreEntry<V>>, options?: SetOptions): Future<void> {
    const preparer = this.#preparer;
    return this.#send(
      (pool) => new Writing(this.#access, preparer, pool, preparer.encodeMany(entries, options)),
    );
  }

  /**
   * Removes a record, as {@link TableRecords.delete} does.
   * @returns A promise of whether there was one.
   * @example
   * console.log(await store.async.delete('ada')); // true
   */
  delete(key: Key): Future<boolean> {
    return this.#ask('remove', () => this.space.key(key), Boolean);
  }

  /**
   * Removes a record and returns its value, as {@link TableRecords.pop} does.
   * @returns A promise of the value, or of `undefined`.
   * @example
   * console.log(await store.async.pop('ada')); // 3
   */
  pop(key: Key): Future<V | undefined> {
    return this.#modify(key, () => this.space.popping);
  }

  /**
   * Changes a value, as {@link TableRecords.update} does. `update` is synchronous, and runs again
   * if another writer changed the record meanwhile.
   * @returns A promise of the value that the record has afterwards.
   * @example
   * console.log(await store.async.update('ada', (n = 0) => n + 1)); // 4
   */
  update(key: Key, update: Updater<V>, options?: SetOptions): Future<V | undefined> {
    return this.#modify(key, () => this.space.updating(update, captured(options)));
  }

  /**
   * Tells how long a record has left, as {@link TableRecords.ttl} does.
   * @returns A promise of the milliseconds, of `null` if the record never expires, or of
   * `undefined` if it is missing.
   * @example
   * console.log(await store.async.ttl('ada')); // null
   */
  ttl(key: Key): Future<number | null | undefined> {
    return this.#ask('expiry', () => this.space.key(key), timeLeft);
  }

  /**
   * Changes when a record expires, as {@link TableRecords.expire} does.
   * @returns A promise of whether there was a record.
   * @example
   * console.log(await store.async.expire('ada', 60_000)); // true
   */
  expire(key: Key, ttl: number | null): Future<boolean> {
    return this.#modify(key, () => this.space.expiring(ttl));
  }

  /**
   * Counts the records, as {@link TableRecords.count} does.
   * @returns A promise of the number of records.
   * @example
   * console.log(await store.async.count()); // 2
   */
  count(): Future<number> {
    return this.#ask('count', ignore, Number);
  }

  /**
   * Removes all records of this table or those with a prefix, as {@link TableRecords.clear} does.
   * @example
   * await store.async.clear({ prefix: 'al' });
   */
  clear(options: Pick<KeyRange, 'prefix'> = {}): Future<void> {
    return this.#ask('clear', () => this.space.clearedPrefix(options), ignore);
  }

  /**
   * Removes expired records, as {@link Table.prune} does.
   * @param control `signal` aborts it. `onProgress` gets the number of records dealt with, out of
   * those of the whole Store. Those that have not expired take no time.
   * @returns A promise of the number of records that it removed.
   * @throws `CANCELED_ERROR` if it is aborted.
   * @example
   * console.log(await store.async.prune({ signal: AbortSignal.timeout(60_000) })); // 0
   */
  prune(control: LongCallOptions = {}): Future<number> {
    const { context } = this.space;
    const name = this.space.name ?? undefined;
    function* steps(pool: AsyncDBM): Steps<number> {
      checkOptions(control, ['signal', 'onProgress']);
      // So that no callback runs before the call has returned.
      yield pool.has('');
      const { total, due } = control.onProgress
        ? context.sweeper.survey(name)
        : { total: 0, due: 0 };
      const report = (done: number) => {
        if (control.signal?.aborted)
          fail(context.db, Status.CANCELED_ERROR, 'the call was canceled');
        if (done < total) control.onProgress?.(done, total);
      };
      report(0);
      const onStep = (removed: number) => report(total - due + removed);
      const removed = yield* context.sweeper.sweep(channelOf(pool), name, onStep) as Steps<number>;
      control.onProgress?.(total, total);
      return removed;
    }
    return attempt(() => context.sequencer.run(steps(context.pool)));
  }

  /**
   * Iterates over records, as {@link TableRecords.entries} does.
   * @returns An async iterator of `[key, value]` pairs.
   * @example
   * for await (const [name, visits] of store.async.entries({ limit: 1 })) {
   *   console.log(name, visits); // ada 3
   * }
   */
  entries(range?: KeyRange): AsyncIterableIterator<[Key, V]> {
    return selectAsync(this.#access, range, this.space.views.entries);
  }

  /**
   * Iterates over keys, as {@link TableRecords.keys} does.
   * @returns An async iterator of keys.
   * @example
   * for await (const name of store.async.keys({ prefix: 'al' })) console.log(name); // alan
   */
  keys(range?: KeyRange): AsyncIterableIterator<Key> {
    return selectAsync(this.#access, range, this.space.views.keys);
  }

  /**
   * Iterates over values, as {@link TableRecords.values} does.
   * @returns An async iterator of values.
   * @example
   * for await (const visits of store.async.values({ gt: 'ada' })) console.log(visits); // 5
   */
  values(range?: KeyRange): AsyncIterableIterator<V> {
    return selectAsync(this.#access, range, this.space.views.values);
  }

  /**
   * Lets `for await` loop over the table, as over {@link AsyncTable.entries}.
   * @returns An async iterator of `[key, value]` pairs.
   * @example
   * for await (const [name, visits] of store.async) console.log(name, visits);
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<[Key, V]> {
    return this.entries();
  }

  /**
   * Runs `body` as a transaction that may span `await`s, and runs it again if what it read has
   * changed by the time it commits. Only calls on `tx`, and on tables from `tx.table()`, belong to
   * it, and they are synchronous. It begins after the calls made so far, but later calls do not
   * wait for it.
   * @returns A promise of what `body` returns.
   * @throws Whatever `body` throws. The transaction rolls back then.
   * @throws `INFEASIBLE_ERROR` when the transaction has run out of retries.
   * @example
   * await store.async.transaction(async (tx) => {
   *   tx.set('total', (tx.get('ada') ?? 0) + (tx.get('alan') ?? 0));
   * });
   * console.log(store.get('total')); // 8
   */
  transaction<T>(
    body: (tx: TableRecords<V>) => T | Promise<T>,
    options?: TransactionOptions,
  ): Future<T> {
    const { space } = this;
    const { context } = space;
    const preparer = this.#preparer;
    const run = async (tx: Transaction) =>
      body(new TableRecords(new Access(space, new Catalog(tx, context.catalog.layout))));
    // The Future is wrapped, or the task would wait for it and later calls for the task.
    // biome-ignore lint/correctness/useYield: its one step is to start the transaction in its turn
    function* begin(pool: AsyncDBM): Steps<[Future<T>]> {
      preparer.shareShapes([]);
      context.openTransactions++;
      return [pool.transaction(run, options)];
    }
    async function end([running]: [Future<T>]): Promise<T> {
      const result = await running.finally(() => context.openTransactions--);
      // Its records may have expired, and been looked for, before they were committed.
      if (context.db.isOpen()) {
        context.sweeper.suspect();
        context.sweeper.help(channelOf(context.pool));
      }
      return result;
    }
    return attempt(() => futureOf(context.sequencer.run(begin(context.pool)).then(end)));
  }

  /**
   * Describes the object.
   * @returns The text that `console.log` prints for it.
   * @example
   * console.log(String(store.async).startsWith('AsyncStore')); // true
   */
  toString(): string {
    return this[inspect.custom]();
  }

  /** @internal */
  [inspect.custom](): string {
    return `${this.constructor.name} ${this.space.describe()}`;
  }

  #send<T, Raw>(make: (pool: AsyncDBM) => PlainCall<T, Raw>): Future<T> {
    const { context } = this.space;
    return attempt(() => context.sequencer.send(make(context.pool)));
  }

  #ask<K extends Asked, R>(
    name: K,
    argument: () => ArgumentOf<K>,
    convert: (answer: AnswerOf<K>) => R,
  ): Future<R> {
    return this.#send((pool) => new Asking(this.#access, pool, name, argument(), convert));
  }

  #modify<R>(key: Key, makeEdit: () => Edit<R>): Future<R> {
    const { context } = this.space;
    return attempt(() => {
      const edit = makeEdit();
      const steps = modifying(
        this.#access,
        this.#preparer,
        context.pool,
        this.space.key(key),
        edit,
      );
      return context.sequencer.run(steps);
    });
  }
}

/**
 * The methods of a {@link Store}, run on a thread pool. You get them as `store.async`. They copy
 * their arguments at the call, and take effect in the order in which you call them.
 * @throws The errors of the {@link Store} method of the same name, as a rejection of the call's
 * promise.
 * @example
 * import { Store } from 'tansu-dbm';
 *
 * const store = Store.open<number>('visits.tkt');
 * await store.async.setMany(Object.entries({ ada: 3, alan: 5 }));
 */
export class AsyncStore<V = unknown> extends AsyncTable<V> {
  /**
   * Writes a backup as {@link Store.backup} does, on the thread pool. The backup has what the
   * calls made before it wrote. Later reads and writes go on while it is copied.
   * @param control A `signal` that cancels it, and an `onProgress` callback.
   * @returns A promise that you must await: its `get()` and `wait()` cannot block for it.
   * @throws `CANCELED_ERROR` if the signal aborts it. An older backup then stays as it was.
   * @example
   * await store.async.backup('backups/visits.tkt', { signal: AbortSignal.timeout(60_000) });
   */
  backup(path: PathLike, control?: LongCallOptions): Future<void> {
    const { context } = this.space;
    // The Future is wrapped, or later calls would wait for the whole copy.
    // biome-ignore lint/correctness/useYield: a task only so as to start after the earlier calls
    function* start(pool: AsyncDBM, target: PathLike): Steps<[Future<unknown>]> {
      return [pool.copyFileData(target, true, control)];
    }
    return attempt(() => {
      const started = context.sequencer.run(start(context.pool, pinned(path)));
      return futureOf(started.then(([copying]) => copying).then(ignore));
    });
  }

  /**
   * Closes the Store once the calls made so far have finished.
   * @example
   * await store.async.close();
   */
  close(): Future<void> {
    const { context } = this.space;
    function* steps(): Steps<void> {
      context.sweeper.stop();
      if (context.db.isOpen()) yield context.pool.close();
    }
    return attempt(() => {
      context.checkClosable();
      return context.sequencer.run(steps());
    });
  }

  /**
   * Calls {@link AsyncStore.close} at the end of a block that declares the object with
   * `await using`.
   * @example
   * await using scratch = Store.open('scratch.tkt').async;
   */
  [Symbol.asyncDispose](): Future<void> {
    return this.close();
  }
}
