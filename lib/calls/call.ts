import type { OperationName } from '../../binding.js';
import { addon } from '../addon.js';
import type { Status } from '../core/status.js';
import type { Reader } from '../wire/reader.js';
import type { Writer } from '../wire/writer.js';

export const operations = addon.operations;

export type Decode<R> = (reader: Reader, outcome: Status) => R;

/**
 * The one description of a call: how its arguments cross into the engine and how its result comes
 * back. Databases, transactions, snapshots and the thread pool all run these.
 */
export interface Call<A extends unknown[], R> {
  /** Checks the arguments, and writes the command. At most four. */
  readonly encode: (writer: Writer, ...args: A) => unknown;
  /** Reads the whole result before it throws anything, since other results may follow. */
  readonly decode: Decode<R>;
  readonly reach: Reach;
}

/** `'database'` calls act on the database itself, even from inside a transaction. */
export type Reach = 'read' | 'write' | 'database';

/** A call as a channel sees it. */
export type AnyCall<R> = Omit<Call<[], R>, 'encode'> & {
  readonly encode: (writer: Writer, a?: unknown, b?: unknown, c?: unknown, d?: unknown) => unknown;
};

export function defineCall<A extends unknown[], R>(
  reach: Reach,
  encode: Call<A, R>['encode'],
  decode: Decode<R>,
): Call<A, R> {
  return { encode, decode, reach };
}

/** A call without arguments. */
export function bareCall<R>(reach: Reach, name: OperationName, decode: Decode<R>): Call<[], R> {
  const operation = operations[name];
  return defineCall(reach, (writer) => writer.begin(operation), decode);
}

export const status: Decode<Status> = (_, outcome) => outcome;
export const number: Decode<number> = (reader) => reader.f64();
export const flag: Decode<boolean> = (reader) => reader.flag();
export const texts: Decode<string[]> = (reader) => reader.texts();

/** Whether a reading call gives Buffers or strings. */
export interface Form<T> {
  read(reader: Reader): T;
  readOptional(reader: Reader): T | undefined;
}

export const bytesForm: Form<Buffer> = {
  read: (reader) => reader.bytes(),
  readOptional: (reader) => reader.optionalBytes(),
};

export const textForm: Form<string> = {
  read: (reader) => reader.text(),
  readOptional: (reader) => reader.optionalText(),
};
