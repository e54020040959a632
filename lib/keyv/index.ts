/**
 * A store for Keyv.
 * @module tansu-dbm/keyv
 */
import { EventEmitter } from 'node:events';
import { type OpenOptions, Store, type StoreEntry } from '../index.js';

/**
 * Keeps Keyv's entries in a file. Expired ones are removed in the background.
 *
 * @example
 * ```ts
 * const cache = new Keyv({ store: new KeyvTansu('cache.tkt'), namespace: 'pages' });
 * ```
 */
export class KeyvTansu extends EventEmitter {
  /** For Keyv, which offers `iterator()` only on stores that give a dialect from its own list. */
  readonly opts: Record<string, unknown>;
  readonly #store: Store;
  #namespace = '';
  /** Every namespace that this object has been given, longest first. */
  #namespaces: string[] = [];

  /** Opens the file, and creates it if it is missing. The options are those of `DBM.open`. */
  constructor(path: string | URL, options?: OpenOptions) {
    super();
    this.#store = Store.open(path, options);
    this.opts = { dialect: 'sqlite', url: String(path) };
  }

  /** The namespace that `clear()` empties. Keyv sets it. */
  get namespace(): string | undefined {
    return this.#namespace || undefined;
  }

  set namespace(name: string | undefined) {
    this.#namespace = name ?? '';
    const names = new Set(this.#namespaces).add(this.#namespace);
    this.#namespaces = [...names].sort((a, b) => b.length - a.length);
  }

  /** Reads an entry. */
  async get<Value>(key: string): Promise<Value | undefined> {
    return this.#store.async.get(this.#key(key)) as Promise<Value | undefined>;
  }

  /** Reads several entries, in the order of `keys`. */
  async getMany<Value>(keys: string[]): Promise<(Value | undefined)[]> {
    const values = this.#store.async.getMany(keys.map((key) => this.#key(key)));
    return values as Promise<(Value | undefined)[]>;
  }

  /** Whether there is such an entry. */
  async has(key: string): Promise<boolean> {
    return this.#store.async.has(this.#key(key));
  }

  /** Whether there is an entry for each of `keys`. */
  async hasMany(keys: string[]): Promise<boolean[]> {
    return Promise.all(keys.map((key) => this.has(key)));
  }

  /** Stores an entry, for `ttl` milliseconds if that is given and not zero. */
  async set(key: string, value: unknown, ttl?: number): Promise<boolean> {
    await this.#store.async.set(...this.#entry(key, value, ttl));
    return true;
  }

  /** Stores several entries, all or none. Keyv's types say `void`, but it passes on the array. */
  setMany(
    entries: { key: string; value: unknown; ttl?: number }[],
  ): Promise<boolean[]> & Promise<void> {
    const write = async () => {
      await this.#store.async.setMany(entries.map((e) => this.#entry(e.key, e.value, e.ttl)));
      return entries.map(() => true);
    };
    return write() as Promise<boolean[]> & Promise<void>;
  }

  /** Removes an entry, and says whether there was one. */
  async delete(key: string): Promise<boolean> {
    return this.#store.async.delete(this.#key(key));
  }

  /** Removes several entries, and says whether all were there. */
  async deleteMany(keys: string[]): Promise<boolean> {
    return (await Promise.all(keys.map((key) => this.delete(key)))).every(Boolean);
  }

  /** Removes the entries of the namespace. */
  async clear(): Promise<void> {
    await this.#store.async.clear({ prefix: [this.#namespace] });
  }

  /** Gives the `[key, value]` pairs of a namespace. */
  async *iterator<Value>(
    namespace = this.#namespace,
  ): AsyncGenerator<[string, Awaited<Value>], void> {
    for await (const [key, value] of this.#store.async.entries({ prefix: [namespace] })) {
      yield [(key as string[])[1], value as Awaited<Value>];
    }
  }

  /** Closes the file. */
  async disconnect(): Promise<void> {
    await this.#store.async.close();
  }

  /** The same as {@link KeyvTansu.disconnect}. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.disconnect();
  }

  /**
   * Several Keyvs that share this object each overwrite `namespace`. Their keys begin with their
   * own, though, so an entry stays where it was put.
   */
  #key(key: string): [string, string] {
    if (this.#namespaces.length < 2) return [this.#namespace, key];
    return [this.#namespaces.find((name) => key.startsWith(`${name}:`)) ?? this.#namespace, key];
  }

  #entry(key: string, value: unknown, ttl: number | undefined): StoreEntry<unknown> {
    return [this.#key(key), value, { ttl: ttl ? Math.max(ttl, 0) : null }];
  }
}
