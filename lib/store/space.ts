import { inspect } from 'node:util';
import { DBM, type Range, Status, StatusError } from '../index.js';
import { fail, type TableEntry } from './catalog.js';
import {
  type Codec,
  type CodecName,
  formatOf,
  isBuiltIn,
  nameOf,
  type ValueFormat,
} from './codecs.js';
import type { Context } from './context.js';
import {
  checkTtl,
  expiryAfter,
  expiryOf,
  hasPassed,
  headerSize,
  NEVER,
  type Stored,
} from './envelope.js';
import {
  decodeKey,
  encodeKey,
  encodeRange,
  type Key,
  type KeyRange,
  kindOf,
  tablePrefix,
} from './keys.js';
import { SHAPES_KEY } from './msgpack.js';

/** How a table stores its values. */
export interface TableOptions<V = unknown> {
  /** The default is the codec that the table was created with, and `'msgpack'` for a new one. */
  codec?: CodecName | Codec<V>;
  /** Milliseconds until a record expires, where a write does not say. The default is never. */
  ttl?: number | null;
}

/** Settings for one write. */
export interface SetOptions {
  /** Milliseconds until the record expires, or `null` for never, in place of the table's `ttl`. */
  ttl?: number | null;
}

/** A record for `setMany`. Its own options, if any, win over those of the call. */
export type StoreEntry<V> = readonly [key: Key, value: V, options?: SetOptions];

/** Gives the new value, `DBM.REMOVE` to delete the record, or `undefined` to leave it as it is. */
export type Updater<V> = (value: V | undefined) => V | typeof DBM.REMOVE | undefined;

/** @internal What to store (`null`: remove, `undefined`: leave), and what the call then gives. */
export type Change<R> = [stored: Stored | null | undefined, result: R];

/** @internal */
export function checkOptions(options: object, known: string[]): void {
  if (typeof options !== 'object' || options === null) {
    throw new TypeError(`Options must be an object such as { ttl: 1000 }, not ${kindOf(options)}`);
  }
  for (const name in options) {
    if (!known.includes(name))
      throw new TypeError(`Unknown option '${name}': use ${known.join(' or ')}`);
  }
}

/** @internal Checks what can be checked of a table's options without opening the file. */
export function checkTableOptions(options: TableOptions): void {
  checkOptions(options, ['codec', 'ttl']);
  if (options.codec !== undefined) nameOf(options.codec);
  checkTtl(options.ttl ?? null);
}

/** Unlike `Array.from`, it does not take a plain object for an empty list. */
function mapAll<T, R>(items: Iterable<T>, what: string, convert: (item: T) => R): R[] {
  if (typeof items === 'object' && items !== null && Symbol.iterator in items)
    return Array.from(items, convert);
  throw new TypeError(`Expected an array of ${what}, not ${kindOf(items)}`);
}

/** @internal A copy that outlives the next encoding. */
export function keep(stored: Stored): Stored {
  return typeof stored === 'string' ? stored : Buffer.from(stored);
}

const SET_OPTIONS = ['ttl'];

/**
 * @internal
 * One table's rules for turning keys and values into records and back. It reads and writes none
 * itself, so the synchronous and the asynchronous calls share it.
 */
export class Space<V> {
  readonly prefix: string;
  readonly codecName: string;
  readonly format: ValueFormat<V>;
  readonly #ttl: number;
  // The catalog's epoch when it last had no other codec for this table, listed it, marked it.
  #checkedAt = -1;
  #listedAt = -1;
  #markedAt = -1;

  constructor(
    readonly context: Context,
    readonly name: string | null,
    options: TableOptions<V>,
  ) {
    checkTableOptions(options);
    const remembered = context.catalog.find(name)?.codec ?? 'msgpack';
    const codec = options.codec ?? (isBuiltIn(remembered) ? remembered : 'msgpack');
    this.prefix = tablePrefix(name);
    this.codecName = nameOf(codec);
    this.format = formatOf(codec, context.msgpack);
    this.#ttl = checkTtl(options.ttl ?? null);
    if (context.db.isWritable()) this.#prepareWrite(NEVER);
    else this.prepareRead();
  }

  /** Makes sure that the table has not been dropped and made again with another codec. */
  prepareRead(): void {
    const { catalog } = this.context;
    if (this.#checkedAt === catalog.epoch) return;
    this.#checkCodec(catalog.find(this.name));
    this.#checkedAt = catalog.epoch;
  }

  key(key: Key): string {
    this.prepareRead();
    return encodeKey(this.prefix, key);
  }

  keys(keys: Iterable<Key>): string[] {
    return mapAll(keys, 'keys', (key) => this.key(key));
  }

  /** The expiry of a record written now: by `options`, else `fallback`, else by the table's ttl. */
  expiry(options: SetOptions | undefined, fallback?: number): number {
    if (options !== undefined) checkOptions(options, SET_OPTIONS);
    if (options?.ttl !== undefined) return expiryAfter(checkTtl(options.ttl));
    return fallback ?? expiryAfter(this.#ttl);
  }

  /** The result lasts until the next encoding; see {@link keep}. */
  encode(value: V, expiry: number): Stored {
    if (value === undefined)
      throw new TypeError('undefined cannot be stored: use null or delete()');
    this.#prepareWrite(expiry);
    return this.format.encode(value, expiry);
  }

  encodeMany(
    entries: Iterable<StoreEntry<V>>,
    options: SetOptions | undefined,
  ): [string, Stored][] {
    const expiry = this.expiry(options);
    return mapAll(entries, '[key, value] pairs', (entry) => {
      if (!Array.isArray(entry)) throw new TypeError(`Expected [key, value], not ${kindOf(entry)}`);
      const [key, value, own] = entry as StoreEntry<V>;
      return [this.key(key), keep(this.encode(value, this.expiry(own, expiry)))];
    });
  }

  // The next four are bound, to be given to `map` and the like.

  /** The value of a record, or `undefined` if it is missing or has expired. */
  readonly decode = (stored: Stored | undefined): V | undefined => {
    if (stored === undefined) return undefined;
    const expiry = this.#expiryOf(stored);
    return hasPassed(expiry) ? undefined : this.#decodeBody(stored, expiry);
  };

  readonly isLive = (stored: Stored | undefined): boolean =>
    stored !== undefined && !hasPassed(this.#expiryOf(stored));

  readonly timeLeft = (stored: Stored | undefined): number | null | undefined => {
    if (stored === undefined) return undefined;
    const left = this.#expiryOf(stored) - Date.now();
    if (left <= 0) return undefined;
    return left === NEVER ? null : left;
  };

  /** Decodes first, so that a value that cannot be read stays. */
  readonly popped = (stored: Stored | undefined): Change<V | undefined> => [
    null,
    this.decode(stored),
  ];

  /** What a scan gives for a record, or `undefined` to pass over it. */
  readonly views = {
    entries: (key: Stored, stored: Stored): [Key, V] | undefined => {
      const value = this.decode(stored);
      return value === undefined ? undefined : [this.#decodeKey(key), value];
    },
    keys: (key: Stored, stored: Stored) => (this.isLive(stored) ? this.#decodeKey(key) : undefined),
    values: (_key: Stored, stored: Stored) => this.decode(stored),
  };

  updated(
    stored: Stored | undefined,
    update: Updater<V>,
    options?: SetOptions,
  ): Change<V | undefined> {
    const before = this.decode(stored);
    const after = update(before);
    if (after === undefined) return [undefined, before];
    if (after === DBM.REMOVE) return [null, undefined];
    if (typeof (after as PromiseLike<V> | null)?.then === 'function') {
      throw new TypeError("update()'s function must give a value, not a promise");
    }
    const fresh = this.expiry(options);
    const keepsExpiry = stored !== undefined && before !== undefined && options?.ttl === undefined;
    return [this.encode(after as V, keepsExpiry ? expiryOf(stored) : fresh), after as V];
  }

  withExpiry(stored: Stored | undefined, expiry: number): Change<boolean> {
    if (stored === undefined || !this.isLive(stored)) return [undefined, false];
    this.#prepareWrite(expiry);
    return [this.format.reframe(stored, headerSize(expiryOf(stored)), expiry), true];
  }

  clearedRange(options: Pick<KeyRange, 'prefix'>): Range {
    checkOptions(options, ['prefix']);
    this.prepareRead();
    return encodeRange(this.prefix, options)[0];
  }

  /** The number of records where that is known without a scan, which is the common case. */
  quickCount(): number | undefined {
    const { catalog, db } = this.context;
    const layout = () => `${db.has(SHAPES_KEY)} ${JSON.stringify(catalog.tables())}`;
    const before = layout();
    const [own, ...others] = catalog.tables();
    if (own?.name !== this.name || own.expiring || others.length > 0) return undefined;
    const count = db.count() - (db.has(SHAPES_KEY) ? 2 : 1);
    // Another thread may have added a table or the first shape meanwhile.
    return layout() === before ? count : undefined;
  }

  describe(): string {
    const { db } = this.context;
    const state = db.isOpen() ? { path: db.getFilePath() } : { open: false };
    const name = this.name === null ? {} : { name: this.name };
    return inspect({ ...state, ...name, codec: this.codecName });
  }

  #title(): string {
    return this.name === null ? 'the Store' : `table ${inspect(this.name)}`;
  }

  #checkCodec(entry: TableEntry | undefined): void {
    if (entry === undefined || entry.codec === this.codecName) return;
    const message = `${this.#title()} was created with the codec '${entry.codec}', and cannot be opened with '${this.codecName}'`;
    fail(this.context.db, Status.INVALID_ARGUMENT_ERROR, message);
  }

  /** Has the catalog list the table, and mark it if need be, before a record depends on that. */
  #prepareWrite(expiry: number): void {
    const { catalog, sweeper } = this.context;
    const expiring = expiry !== NEVER;
    if (expiring) sweeper.expect(expiry);
    if ((expiring ? this.#markedAt : this.#listedAt) === catalog.epoch) return;
    catalog.change(this.name, (entry) => {
      this.#checkCodec(entry);
      if (entry !== undefined && (entry.expiring || !expiring)) return entry;
      return { name: this.name, codec: this.codecName, expiring };
    });
    this.#listedAt = catalog.epoch;
    if (expiring) this.#markedAt = catalog.epoch;
  }

  #broken(what: string): never {
    const message = `${this.#title()} has a record that a Store did not write: ${what}`;
    fail(this.context.db, Status.BROKEN_DATA_ERROR, message);
  }

  #expiryOf(stored: Stored): number {
    const expiry = expiryOf(stored);
    return Number.isNaN(expiry) ? this.#broken('its value has no header') : expiry;
  }

  #decodeKey(stored: Stored): Key {
    const text = stored.toString();
    return decodeKey(this.prefix, text) ?? this.#broken(`its key is ${inspect(text)}`);
  }

  #decodeBody(stored: Stored, expiry: number): V {
    try {
      return this.format.decode(stored, headerSize(expiry));
    } catch (fault) {
      // What a custom codec throws is the caller's own.
      if (!isBuiltIn(this.codecName) || fault instanceof StatusError) throw fault;
      return this.#broken(fault instanceof Error ? fault.message : String(fault));
    }
  }
}
