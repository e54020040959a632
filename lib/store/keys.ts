// Keys are stored as text whose UTF-8 bytes sort as the keys do. docs/formats/store.md has the layout.
import type { Range } from '../core/types.js';

/** A key of a {@link Store}. Numbers sort before strings, and strings before tuples. */
export type Key = string | number | readonly (string | number)[];

/** Selects records of a table. All but `prefix` and `limit` need an ordered database. */
export interface KeyRange {
  /** Only keys after this one. */
  gt?: Key;
  /** Only this key and those after it. */
  gte?: Key;
  /** Only keys before this one. */
  lt?: Key;
  /** Only this key and those before it. */
  lte?: Key;
  /** Only strings that begin with this string, or tuples that begin with these elements. */
  prefix?: string | readonly (string | number)[];
  /** From the last key to the first. */
  reverse?: boolean;
  /** At most this many records. */
  limit?: number;
}

const NUMBER_LENGTH = 10;
const bits = new DataView(new ArrayBuffer(8));

/** Spreads the 64 bits, flipped so that they sort as the numbers do, over ten ASCII characters. */
function encodeNumber(value: number): string {
  if (Number.isNaN(value)) throw new TypeError('NaN cannot be a key, or part of one');
  // Adding zero turns -0 into 0, which a Map also takes for the same key.
  bits.setFloat64(0, value + 0);
  const flip = value < 0 ? -1 : 0;
  const high = bits.getInt32(0) ^ (flip | 0x80000000);
  const low = bits.getInt32(4) ^ flip;
  // biome-ignore format: one word a line
  return String.fromCharCode(
    high >>> 28, (high >>> 21) & 127, (high >>> 14) & 127, (high >>> 7) & 127, high & 127,
    low >>> 28, (low >>> 21) & 127, (low >>> 14) & 127, (low >>> 7) & 127, low & 127,
  );
}

function decodeNumber(text: string, at: number): number {
  let high = 0;
  let low = 0;
  for (let i = at; i < at + 5; i++) {
    high = (high << 7) | text.charCodeAt(i);
    low = (low << 7) | text.charCodeAt(i + 5);
  }
  const flip = high < 0 ? 0 : -1;
  bits.setInt32(0, high ^ (flip | 0x80000000));
  bits.setInt32(4, low ^ flip);
  return bits.getFloat64(0);
}

/** Ends `text` with a zero that it cannot contain itself, keeping the order. */
function terminate(text: string): string {
  if (!text.includes('\0') && !text.includes('\x01')) return `${text}\0`;
  return `${text.replaceAll('\x01', '\x01\x02').replaceAll('\0', '\x01\x01')}\0`;
}

function restoreEscapes(text: string): string {
  if (!text.includes('\x01')) return text;
  return text.replaceAll('\x01\x01', '\0').replaceAll('\x01\x02', '\x01');
}

/** Names a value's type for an error message. */
export function kindOf(value: unknown): string {
  if (typeof value !== 'object') return typeof value;
  return value === null ? 'null' : Object.prototype.toString.call(value).slice(8, -1);
}

/** What the stored keys of all tables with a name begin with. */
export const NAMED = '\x02';

/** What the stored keys of a table begin with. The Store's own table has no name. */
export function tablePrefix(name: string | null): string {
  return name === null ? '\x01' : NAMED + terminate(name);
}

/** The name of the table that a stored key belongs to, if it begins with {@link NAMED}. */
export function tableOf(stored: string): string | undefined {
  const end = stored.indexOf('\0');
  return end < 0 ? undefined : restoreEscapes(stored.slice(NAMED.length, end));
}

/** Gives the stored form of `key` in the table with that prefix. */
export function encodeKey(prefix: string, key: Key): string {
  if (typeof key === 'string') return `${prefix}s${key}`;
  if (typeof key === 'number') return `${prefix}n${encodeNumber(key)}`;
  if (!Array.isArray(key)) {
    throw new TypeError(`A key must be a string, a number or an array of them, not ${kindOf(key)}`);
  }
  let text = `${prefix}t`;
  for (const element of key) {
    if (typeof element === 'string') text += `s${terminate(element)}`;
    else if (typeof element === 'number') text += `n${encodeNumber(element)}`;
    else throw new TypeError(`A key may hold strings and numbers, not ${kindOf(element)}`);
  }
  return text;
}

/** Undoes {@link encodeKey}. Gives `undefined` for text that it cannot have made. */
export function decodeKey(prefix: string, text: string): Key | undefined {
  const tag = text[prefix.length];
  let at = prefix.length + 1;
  if (tag === 's') return text.slice(at);
  if (tag === 'n') return text.length === at + NUMBER_LENGTH ? decodeNumber(text, at) : undefined;
  if (tag !== 't') return undefined;
  const tuple: (string | number)[] = [];
  while (at < text.length) {
    const element = text[at++];
    if (element === 'n' && at + NUMBER_LENGTH <= text.length) {
      tuple.push(decodeNumber(text, at));
      at += NUMBER_LENGTH;
    } else {
      const end = text.indexOf('\0', at);
      if (element !== 's' || end < 0) return undefined;
      tuple.push(restoreEscapes(text.slice(at, end)));
      at = end + 1;
    }
  }
  return tuple;
}

/** Gives the range of stored keys, and the limit apart, as expired records must not use it up. */
export function encodeRange(table: string, range: KeyRange = {}): [Range, number] {
  if (typeof range !== 'object' || range === null || Array.isArray(range)) {
    throw new TypeError(`A range must be an object such as { gte, lt }, not ${kindOf(range)}`);
  }
  const { gt, gte, lt, lte, prefix, reverse, limit = Infinity, ...unknown } = range;
  const [stray] = Object.keys(unknown);
  if (stray !== undefined) {
    throw new TypeError(`A range has no '${stray}': use gt, gte, lt, lte, prefix, reverse, limit`);
  }
  if (limit !== Infinity && !(Number.isInteger(limit) && limit >= 0)) {
    throw new RangeError(`limit must be a whole number, zero or more, not ${String(limit)}`);
  }
  if (typeof prefix === 'number') throw new TypeError('prefix must be a string or an array');
  const stored: Range = { prefix: prefix === undefined ? table : encodeKey(table, prefix) };
  if (gt !== undefined) stored.gt = encodeKey(table, gt);
  if (gte !== undefined) stored.gte = encodeKey(table, gte);
  if (lt !== undefined) stored.lt = encodeKey(table, lt);
  if (lte !== undefined) stored.lte = encodeKey(table, lte);
  if (reverse) stored.reverse = reverse;
  return [stored, limit];
}
