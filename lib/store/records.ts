import { inspect } from 'node:util';
import type { DBM, Transaction } from '../index.js';
import type { Context } from './context.js';
import { checkTtl, expiryAfter, type Stored } from './envelope.js';
import { encodeRange, type Key, type KeyRange } from './keys.js';
import {
  type Change,
  type SetOptions,
  Space,
  type StoreEntry,
  type TableOptions,
  type Updater,
} from './space.js';

/** @internal Opens, and if need be creates, the table of that name. */
export function namedSpace<T>(
  context: Context,
  name: string,
  options: TableOptions<T> = {},
): Space<T> {
  if (typeof name !== 'string' || Buffer.from(name).toString() !== name) {
    throw new TypeError(`A table's name must be well-formed text, not ${inspect(name)}`);
  }
  return new Space(context, name, options);
}

function* select<R>(
  records: Iterable<[Stored, Stored]>,
  limit: number,
  view: (key: Stored, stored: Stored) => R | undefined,
): Generator<R, void> {
  let left = limit;
  if (left === 0) return;
  for (const record of records) {
    const item = view(record[0], record[1]);
    if (item === undefined) continue;
    yield item;
    if (--left === 0) return;
  }
}

/**
 * The calls on the records of one table. An expired record is missing to all of them.
 * A {@link Table} has them, and so has the `tx` of an asynchronous transaction.
 */
export class TableRecords<V = unknown> {
  /** @internal */
  protected readonly space: Space<V>;
  readonly #access: DBM | Transaction;

  /** @internal */
  constructor(space: Space<V>, access: DBM | Transaction) {
    this.space = space;
    this.#access = access;
  }

  /** Reads a value, or gives `undefined` if there is none. */
  get(key: Key): V | undefined {
    return this.space.decode(this.#read(this.space.key(key)));
  }

  /** Reads several values at one moment, in the order of `keys`. */
  getMany(keys: Iterable<Key>): (V | undefined)[] {
    const { space } = this;
    const stored = space.keys(keys);
    const found = space.format.text
      ? this.#access.getMultiStr(stored)
      : this.#access.getMulti(stored);
    return found.map(space.decode);
  }

  /** Whether there is a record with this key. */
  has(key: Key): boolean {
    return this.space.isLive(this.#read(this.space.key(key)));
  }

  /** Stores a value, replacing any earlier one and its expiry. `undefined` is not a value. */
  set(key: Key, value: V, options?: SetOptions): void {
    const { space } = this;
    this.#access.set(space.key(key), space.encode(value, space.expiry(options)));
  }

  /** Stores several records, all or none. Takes pairs, such as a `Map` or `Object.entries()`. */
  setMany(entries: Iterable<StoreEntry<V>>, options?: SetOptions): void {
    this.#access.setMulti(this.space.encodeMany(entries, options));
  }

  /** Removes a record, and says whether there was one. */
  delete(key: Key): boolean {
    return this.space.isLive(this.#access.removeAndGet(this.space.key(key)).value);
  }

  /** Removes a record and gives its value. */
  pop(key: Key): V | undefined {
    return this.#modify(key, this.space.popped);
  }

  /**
   * Atomically replaces a value by what `update` makes of it. The record keeps its expiry unless
   * `options` has a `ttl`.
   * @returns the value that the record has afterwards
   */
  update(key: Key, update: Updater<V>, options?: SetOptions): V | undefined {
    return this.#modify(key, (stored) => this.space.updated(stored, update, options));
  }

  /** The milliseconds that a record has left: `null` if it never expires, `undefined` if missing. */
  ttl(key: Key): number | null | undefined {
    return this.space.timeLeft(this.#read(this.space.key(key)));
  }

  /** Makes a record expire in `ttl` milliseconds, or with `null` never. False if it is missing. */
  expire(key: Key, ttl: number | null): boolean {
    const expiry = expiryAfter(checkTtl(ttl));
    return this.#modify(key, (stored) => this.space.withExpiry(stored, expiry));
  }

  /** The number of records. */
  count(): number {
    let count = 0;
    for (const stored of this.#access.values({ prefix: this.space.prefix })) {
      if (this.space.isLive(stored)) count++;
    }
    return count;
  }

  /** Removes all records of this table, or those whose keys begin with `prefix`. */
  clear(options: Pick<KeyRange, 'prefix'> = {}): void {
    this.#access.removeRange(this.space.clearedRange(options));
  }

  /** Gives `[key, value]` pairs lazily: in key order, if the database is ordered. */
  entries(range?: KeyRange): IterableIterator<[Key, V]> {
    return this.#scan(range, this.space.views.entries);
  }

  /** Gives keys, as {@link TableRecords.entries} does. */
  keys(range?: KeyRange): IterableIterator<Key> {
    return this.#scan(range, this.space.views.keys);
  }

  /** Gives values, as {@link TableRecords.entries} does. */
  values(range?: KeyRange): IterableIterator<V> {
    return this.#scan(range, this.space.views.values);
  }

  /** The same as {@link TableRecords.entries}. */
  [Symbol.iterator](): IterableIterator<[Key, V]> {
    return this.entries();
  }

  /** Opens another table of the same Store, within the same transaction. */
  table<T = unknown>(name: string, options?: TableOptions<T>): TableRecords<T> {
    return new TableRecords(namedSpace(this.space.context, name, options), this.#access);
  }

  /** @internal */
  [inspect.custom](): string {
    return `${this.constructor.name} ${this.space.describe()}`;
  }

  #read(key: string): Stored | undefined {
    return this.space.format.text ? this.#access.getStr(key) : this.#access.get(key);
  }

  #modify<R>(key: Key, change: (stored: Stored | undefined) => Change<R>): R {
    const { context } = this.space;
    const storedKey = this.space.key(key);
    const body = () => {
      const [stored, result] = change(this.#read(storedKey));
      if (stored === null) this.#access.remove(storedKey);
      else if (stored !== undefined) this.#access.set(storedKey, stored);
      return result;
    };
    return this.#access === context.db ? context.transaction(body) : body();
  }

  #scan<R>(range: KeyRange | undefined, view: (key: Stored, stored: Stored) => R | undefined) {
    const { space } = this;
    space.prepareRead();
    const [stored, limit] = encodeRange(space.prefix, range);
    const records = space.format.text
      ? this.#access.entriesStr(stored)
      : this.#access.entries(stored);
    return select<R>(records, limit, view);
  }
}
