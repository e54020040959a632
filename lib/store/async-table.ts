import { inspect } from 'node:util';
import {
  type AsyncDBM,
  type Future,
  type LongCallOptions,
  Status,
  type TransactionOptions,
} from '../index.js';
import { fail } from './catalog.js';
import { checkTtl, expiryAfter, type Stored } from './envelope.js';
import { encodeRange, type Key, type KeyRange } from './keys.js';
import { TableRecords } from './records.js';
import { attempt, mapFuture, resultOf, type Steps } from './sequencer.js';
import {
  type Change,
  checkOptions,
  keep,
  type SetOptions,
  type Space,
  type StoreEntry,
  type Updater,
} from './space.js';
import { scan } from './sweeper.js';

function nothing(): void {}

/**
 * The calls of a {@link Table} as Futures, run on a thread pool. They take effect in the order made
 * wherever it matters, and capture their arguments at once.
 */
export class AsyncTable<V = unknown> {
  /** @internal */
  protected readonly space: Space<V>;

  /** @internal */
  constructor(space: Space<V>) {
    this.space = space;
  }

  /** See {@link TableRecords.get}. */
  get(key: Key): Future<V | undefined> {
    return mapFuture(() => this.#read(key), this.space.decode);
  }

  /** See {@link TableRecords.getMany}. */
  getMany(keys: Iterable<Key>): Future<(V | undefined)[]> {
    const { space } = this;
    const read = () => {
      const stored = space.keys(keys);
      return this.#send<(Stored | undefined)[]>((pool) =>
        space.format.text ? pool.getMultiStr(stored) : pool.getMulti(stored),
      );
    };
    return mapFuture(read, (values) => values.map(space.decode));
  }

  /** See {@link TableRecords.has}. */
  has(key: Key): Future<boolean> {
    return mapFuture(() => this.#read(key), this.space.isLive);
  }

  /** See {@link TableRecords.set}. */
  set(key: Key, value: V, options?: SetOptions): Future<void> {
    const { space } = this;
    return mapFuture(() => {
      const storedKey = space.key(key);
      const encoded = space.encode(value, space.expiry(options));
      const stored = space.context.sequencer.idle ? encoded : keep(encoded);
      return this.#send((pool) => pool.set(storedKey, stored));
    }, nothing);
  }

  /** See {@link TableRecords.setMany}. */
  setMany(entries: Iterable<StoreEntry<V>>, options?: SetOptions): Future<void> {
    return mapFuture(() => {
      const records = this.space.encodeMany(entries, options);
      return this.#send((pool) => pool.setMulti(records));
    }, nothing);
  }

  /** See {@link TableRecords.delete}. */
  delete(key: Key): Future<boolean> {
    const remove = () => {
      const storedKey = this.space.key(key);
      return this.#send((pool) => pool.removeAndGet(storedKey));
    };
    return mapFuture(remove, ({ value }) => this.space.isLive(value));
  }

  /** See {@link TableRecords.pop}. */
  pop(key: Key): Future<V | undefined> {
    return attempt(() => this.#modify(key, this.space.popped));
  }

  /** See {@link TableRecords.update}. `update` runs again if another writer got in between. */
  update(key: Key, update: Updater<V>, options?: SetOptions): Future<V | undefined> {
    return attempt(() =>
      this.#modify(key, (stored) => this.space.updated(stored, update, options)),
    );
  }

  /** See {@link TableRecords.ttl}. */
  ttl(key: Key): Future<number | null | undefined> {
    return mapFuture(() => this.#read(key), this.space.timeLeft);
  }

  /** See {@link TableRecords.expire}. */
  expire(key: Key, ttl: number | null): Future<boolean> {
    return attempt(() => {
      const expiry = expiryAfter(checkTtl(ttl));
      return this.#modify(key, (stored) => this.space.withExpiry(stored, expiry));
    });
  }

  /** See {@link TableRecords.count}. */
  count(): Future<number> {
    const { space } = this;
    return this.#afterPending(function* () {
      const known = space.quickCount();
      if (known !== undefined) return known;
      let count = 0;
      yield* scan(space.context.db, [space.prefix], (_key, stored) => {
        if (space.isLive(stored)) count++;
      });
      return count;
    });
  }

  /** See {@link TableRecords.clear}. */
  clear(options: Pick<KeyRange, 'prefix'> = {}): Future<void> {
    return mapFuture(() => {
      const range = this.space.clearedRange(options);
      return this.#send((pool) => pool.removeRange(range));
    }, nothing);
  }

  /** See {@link Table.prune}. Progress is the records scanned, out of those of the whole Store. */
  prune(control: LongCallOptions = {}): Future<number> {
    const { context, name } = this.space;
    return this.#afterPending(function* () {
      checkOptions(control, ['signal', 'onProgress']);
      const total = context.db.count();
      const report = (done: number) => {
        if (control.signal?.aborted)
          fail(context.db, Status.CANCELED_ERROR, 'the call was canceled');
        control.onProgress?.(Math.min(done, total), total);
      };
      report(0);
      const removed = yield* context.sweeper.sweep(name ?? undefined, report);
      control.onProgress?.(total, total);
      return removed;
    });
  }

  /** See {@link TableRecords.entries}. */
  entries(range?: KeyRange): AsyncIterableIterator<[Key, V]> {
    return this.#scan(range, this.space.views.entries);
  }

  /** See {@link TableRecords.keys}. */
  keys(range?: KeyRange): AsyncIterableIterator<Key> {
    return this.#scan(range, this.space.views.keys);
  }

  /** See {@link TableRecords.values}. */
  values(range?: KeyRange): AsyncIterableIterator<V> {
    return this.#scan(range, this.space.views.values);
  }

  /** The same as {@link AsyncTable.entries}. */
  [Symbol.asyncIterator](): AsyncIterableIterator<[Key, V]> {
    return this.entries();
  }

  /**
   * Runs `body` as a transaction that may span `await`s, and again if what it read has changed by
   * the time it commits. Only calls on `tx`, and on tables from `tx.table()`, belong to it.
   */
  transaction<T>(
    body: (tx: TableRecords<V>) => T | Promise<T>,
    options?: TransactionOptions,
  ): Future<T> {
    const { space } = this;
    const run = () =>
      this.#send((pool) =>
        pool.transaction(async (tx) => body(new TableRecords(space, tx)), options),
      );
    return mapFuture(run, (result) => {
      // Its records may have expired, and been looked for, before they were committed.
      if (space.context.db.isOpen()) space.context.sweeper.suspect();
      return result;
    });
  }

  /** @internal */
  [inspect.custom](): string {
    return `${this.constructor.name} ${this.space.describe()}`;
  }

  /** Runs steps once every earlier call has taken effect, and before any later one. */
  #afterPending<T>(steps: () => Steps<T>): Future<T> {
    const { context } = this.space;
    function* run(pool: AsyncDBM): Steps<T> {
      // A call on the whole database keeps its place among all others.
      yield pool.getFileSize();
      return yield* steps();
    }
    return attempt(() => context.sequencer.run(run(context.pool)));
  }

  #send<T>(call: (pool: AsyncDBM) => Future<T>): Future<T> {
    const { pool, sequencer } = this.space.context;
    return sequencer.idle ? call(pool) : sequencer.send(() => call(pool));
  }

  #readFrom(pool: AsyncDBM, key: string): Future<Stored | undefined> {
    return this.space.format.text ? pool.getStr(key) : pool.get(key);
  }

  #read(key: Key): Future<Stored | undefined> {
    const storedKey = this.space.key(key);
    return this.#send((pool) => this.#readFrom(pool, storedKey));
  }

  #modify<R>(key: Key, change: (stored: Stored | undefined) => Change<R>): Future<R> {
    const { space } = this;
    const { pool, sequencer } = space.context;
    const storedKey = space.key(key);
    function* steps(): Steps<R> {
      for (;;) {
        const before = yield* resultOf(pool.get(storedKey));
        // `change` gets a copy: a decoded value may be a view, and the caller may write to it.
        const [after, result] = change(
          before && (space.format.text ? before.toString() : keep(before)),
        );
        if (after === undefined) return result;
        if ((yield* resultOf(pool.compareExchange(storedKey, before, after))).ok) return result;
      }
    }
    return sequencer.run(steps());
  }

  #scan<R>(range: KeyRange | undefined, view: (key: Stored, stored: Stored) => R | undefined) {
    const { space } = this;
    space.prepareRead();
    const [stored, limit] = encodeRange(space.prefix, range);
    const { pool, sequencer } = space.context;
    const turn = sequencer.idle ? undefined : sequencer.send(() => pool.getFileSize());
    // A fault of the pool shows again in the scan, if anyone starts it.
    turn?.catch(nothing);
    async function* select(): AsyncGenerator<R, void> {
      let left = limit;
      if (left === 0) return;
      if (turn) await turn;
      for await (const record of space.format.text
        ? pool.entriesStr(stored)
        : pool.entries(stored)) {
        const item = view(record[0], record[1]);
        if (item === undefined) continue;
        yield item;
        if (--left === 0) return;
      }
    }
    return select();
  }
}

/** The calls of a {@link Store} as Futures. */
export class AsyncStore<V = unknown> extends AsyncTable<V> {
  /** Closes the Store once the calls made so far have finished. */
  close(): Future<void> {
    const { context } = this.space;
    function* steps(): Steps<void> {
      if (context.db.isOpen()) yield context.closing(() => context.pool.close());
    }
    return context.sequencer.run(steps());
  }

  /** The same as {@link AsyncStore.close}. */
  [Symbol.asyncDispose](): Future<void> {
    return this.close();
  }
}
