// Checks of what callers pass. A wrong type is a TypeError; an unknown name, a StatusError.
import { fault, Status } from './status.js';
import type { Data, PathLike, Records } from './types.js';

export function wrongType(what: string, expected: string, value: unknown): TypeError {
  let given: string = typeof value;
  if (value === null || (given === 'number' && !Number.isFinite(value))) given = String(value);
  else if (given === 'object') given = Object.prototype.toString.call(value).slice(8, -1);
  return new TypeError(`${what} must be ${expected}, not ${given}`);
}

/** Without the exponent that `String` gives to huge and tiny numbers. */
function decimalText(number: number): string {
  const size = Math.abs(number);
  if (size >= 1e21) return String(BigInt(number));
  if (size >= 1e-6 || size === 0) return String(number);
  const [digits, exponent] = String(size).replace('.', '').split('e-');
  return `${number < 0 ? '-' : ''}0.${'0'.repeat(Number(exponent) - 1)}${digits}`;
}

/** Gives the text or the bytes that stand for a key or a value. */
export function toTextOrBytes(data: unknown, what: string): string | Uint8Array {
  if (typeof data === 'string') return data;
  if (ArrayBuffer.isView(data)) {
    // A view whose buffer was detached or has shrunk looks empty. Reading it throws.
    if (data.byteLength === 0) (data as Partial<Uint8Array>).at?.(0);
    if (data instanceof Uint8Array) return data;
    return new Uint8Array(data.buffer, data.byteOffset, data.byteLength);
  }
  if (typeof data === 'bigint') return String(data);
  if (typeof data === 'number' && Number.isFinite(data)) return decimalText(data);
  throw wrongType(`the ${what}`, 'a string, a typed array, a finite number or a bigint', data);
}

/** UTF-8 has no form for half a surrogate pair, so two such keys could become one. */
export function checkKeyText(key: string): void {
  if (!(key as string & { isWellFormed(): boolean }).isWellFormed()) {
    throw new TypeError('the key contains a lone surrogate, which UTF-8 cannot hold');
  }
}

/** A copy of a key's bytes. */
export function keyToBuffer(key: Data, what = 'key'): Buffer {
  const data = toTextOrBytes(key, what);
  if (typeof data === 'string') checkKeyText(data);
  return Buffer.from(data);
}

export function toFlag(value: unknown, what: string, fallback: boolean): boolean {
  if (value === undefined) return fallback;
  if (typeof value !== 'boolean') throw wrongType(what, 'a boolean', value);
  return value;
}

/** A whole number from zero up. */
export function toCount(value: unknown, what: string): number {
  if (typeof value !== 'number') throw wrongType(what, 'a number', value);
  if (!Number.isSafeInteger(value) || value < 0) {
    throw new RangeError(`${what} must be a whole number from 0 up, not ${value}`);
  }
  return value;
}

export function toInt64(value: unknown, what: string): bigint {
  if (typeof value !== 'number' && typeof value !== 'bigint') {
    throw wrongType(what, 'a number or a bigint', value);
  }
  const fits =
    typeof value === 'number' ? Number.isSafeInteger(value) : BigInt.asIntN(64, value) === value;
  if (!fits)
    throw new RangeError(`${what} must be a safe integer or a 64-bit bigint, not ${value}`);
  return BigInt(value);
}

export function toText(value: unknown, what: string): string {
  if (typeof value !== 'string') throw wrongType(what, 'a string', value);
  return value;
}

export function toPath(path: PathLike, what = 'the path'): string {
  if (typeof path === 'string' && !path.startsWith('file://')) return path;
  if (typeof path !== 'string' && typeof path?.href !== 'string') {
    throw wrongType(what, 'a string or a file URL', path);
  }
  const { fileURLToPath } = require('node:url') as typeof import('node:url');
  return fileURLToPath(String(path));
}

export function checkFunction(value: unknown, what: string): void {
  if (typeof value !== 'function') throw wrongType(what, 'a function', value);
}

/** A Buffer, a Map or a promise would pass for an object with no settings, so they are refused. */
export function toObject<T extends object>(value: T | undefined, what: string): Partial<T> {
  if (value === undefined) return {};
  if (typeof value !== 'object' || value === null || Symbol.iterator in value || 'then' in value) {
    throw wrongType(what, 'a plain object', value);
  }
  return value;
}

/** An object of options that has no names but `known`. */
export function toSettings<T extends object>(
  value: T | undefined,
  what: string,
  known: readonly (keyof T & string)[],
): Partial<T> {
  const settings = toObject(value, what);
  for (const name in settings) {
    if (!known.includes(name)) {
      throw fault(
        Status.INVALID_ARGUMENT_ERROR,
        `${what} cannot have "${name}"; use ${known.join(', ')}`,
      );
    }
  }
  return settings;
}

/** A string or a typed array can be iterated too, but is one key and not a list of them. */
export function toList<T>(items: Iterable<T>, what: string): T[] {
  if (typeof items !== 'object' || ArrayBuffer.isView(items) || !items?.[Symbol.iterator]) {
    throw wrongType(what, 'an array or another iterable', items);
  }
  return Array.from(items);
}

/** Keys and values in turn. Runs the caller's iterators and getters to their end. */
export function flattenRecords<V>(records: Records<V>, what: string): (Data | V)[] {
  const isPlain =
    Object.prototype.toString.call(records) === '[object Object]' && !(Symbol.iterator in records);
  const flat: (Data | V)[] = [];
  for (const pair of isPlain
    ? Object.entries(records)
    : toList(records as Iterable<readonly [Data, V]>, what)) {
    if (!Array.isArray(pair)) throw wrongType(`each of ${what}`, 'a pair', pair);
    flat.push(pair[0], pair[1]);
  }
  return flat;
}
