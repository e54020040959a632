import { bytesShapes, search, searchBytes, textShapes } from '../calls/ranges.js';
import { asBytes, asText, count } from '../calls/records.js';
import type { Channel, Mode, Result, Sequence } from '../channel/channel.js';
import type { Data, Entry, LongCallOptions, Range, SearchMode } from '../core/types.js';

/** The last argument of a long call, which only `AsyncDBM` takes. */
export type Control<M extends Mode> = M extends 'async' ? LongCallOptions : never;

/** @internal Lets the last argument stand in the place of an optional one that was left out. */
export function splitControl<T>(
  optional: T | LongCallOptions | undefined,
  control: LongCallOptions | undefined,
): [T | undefined, LongCallOptions | undefined] {
  const isControl = control === undefined && typeof optional === 'object' && optional !== null;
  return isControl
    ? [undefined, optional as LongCallOptions]
    : [optional as T | undefined, control];
}

/**
 * The calls that read, shared by {@link DBM}, {@link AsyncDBM}, {@link Transaction} and
 * {@link Snapshot}. Buffers that they give are copies, and stay valid for good. Each throws a
 * {@link StatusError} with `BROKEN_DATA_ERROR` if a record fails its checksum.
 */
export abstract class ReadingCalls<M extends Mode> {
  /** @internal */
  declare protected readonly channel: Channel<M>;

  /** @internal */
  protected constructor(channel: Channel<M>) {
    // Hidden from spreads, JSON and deep comparisons.
    Object.defineProperty(this, 'channel', { value: channel });
  }

  /** The value stored under `key`, or `undefined` if there is none. An empty value is an empty Buffer. */
  get(key: Data): Result<M, Buffer | undefined> {
    return this.channel.get(key);
  }

  /** As {@link get}, as a string. */
  getStr(key: Data): Result<M, string | undefined> {
    return this.channel.getStr(key);
  }

  /** Whether there is a record under `key`. */
  has(key: Data): Result<M, boolean> {
    return this.channel.has(key);
  }

  /** The values of several keys at one moment, in the order of `keys`, `undefined` where missing. */
  getMulti(keys: Iterable<Data>): Result<M, (Buffer | undefined)[]> {
    return this.channel.run(asBytes.getMulti, keys);
  }

  /** As {@link getMulti}, as strings. */
  getMultiStr(keys: Iterable<Data>): Result<M, (string | undefined)[]> {
    return this.channel.run(asText.getMulti, keys);
  }

  /** The number of records. */
  count(): Result<M, number> {
    return this.channel.run(count);
  }

  /**
   * The records of a range, read as the loop goes. Writing meanwhile is safe: a record that is there
   * throughout is seen exactly once.
   */
  entries(range?: Range): Sequence<M, Entry> {
    return this.channel.iterate(range, bytesShapes.entries);
  }

  /** As {@link entries}, as strings. */
  entriesStr(range?: Range): Sequence<M, Entry<string>> {
    return this.channel.iterate(range, textShapes.entries);
  }

  /** The keys of {@link entries}. */
  keys(range?: Range): Sequence<M, Buffer> {
    return this.channel.iterate(range, bytesShapes.keys);
  }

  /** As {@link keys}, as strings. */
  keysStr(range?: Range): Sequence<M, string> {
    return this.channel.iterate(range, textShapes.keys);
  }

  /** The values of {@link entries}. */
  values(range?: Range): Sequence<M, Buffer> {
    return this.channel.iterate(range, bytesShapes.values);
  }

  /** As {@link values}, as strings. */
  valuesStr(range?: Range): Sequence<M, string> {
    return this.channel.iterate(range, textShapes.values);
  }

  /**
   * The keys that match `pattern`.
   * @param capacity The most keys to give; 0, the default, is unlimited.
   */
  search(
    mode: SearchMode,
    pattern: Data,
    capacity?: number | Control<M>,
    control?: Control<M>,
  ): Result<M, string[]> {
    const [most = 0, last] = splitControl<number>(capacity, control);
    return this.channel.runLong(search, { control: last }, mode, pattern, most);
  }

  /** {@link search} for keys that may not be UTF-8: it gives Buffers. */
  searchBytes(
    mode: SearchMode,
    pattern: Data,
    capacity?: number | Control<M>,
    control?: Control<M>,
  ): Result<M, Buffer[]> {
    const [most = 0, last] = splitControl<number>(capacity, control);
    return this.channel.runLong(searchBytes, { control: last }, mode, pattern, most);
  }
}
