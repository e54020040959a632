import type { OperationName } from '../../binding.js';
import { bareCall, type Decode, defineCall, number, operations as op } from '../calls/call.js';
import { invokeStatic } from '../channel/invoke.js';
import { toCount, toInt64, wrongType } from '../core/arguments.js';
import type { Data } from '../core/types.js';

const systemInfo = bareCall('read', 'systemInfo', (reader) => ({
  osName: reader.text(),
  pageSize: reader.f64(),
  memoryCapacity: reader.f64(),
  memoryUsage: reader.f64(),
}));

const editDistance = defineCall(
  'read',
  (writer, a: Data, b: Data) => writer.begin(op.editDistance).value(a).value(b),
  number,
);

function parse<T>(name: OperationName, data: Data, decode: Decode<T>): T {
  return invokeStatic(defineCall('read', (writer) => writer.begin(op[name]).value(data), decode));
}

function hash(name: OperationName, data: Data, slots: number | bigint, what: string): bigint {
  const count = typeof slots === 'bigint' ? slots : BigInt(toCount(slots, what));
  if (BigInt.asUintN(64, count) !== count)
    throw new RangeError(`${what} must fit in 64 unsigned bits`);
  return invokeStatic(
    defineCall(
      'read',
      (writer) => writer.begin(op[name]).value(data).i64(count),
      (reader) => BigInt.asUintN(64, reader.i64()),
    ),
  );
}

/** Tkrzw's constants and helper functions. */
export const Utility = {
  /** The version of this package. */
  get VERSION(): string {
    return (require('../../package.json') as { version: string }).version;
  },
  /** The operating system, such as `'Linux'`. */
  get OS_NAME(): string {
    return invokeStatic(systemInfo).osName;
  },
  /** The size of a memory page in bytes. */
  get PAGE_SIZE(): number {
    return invokeStatic(systemInfo).pageSize;
  },
  /** The least signed 32-bit integer. */
  INT32MIN: -(2 ** 31),
  /** The greatest signed 32-bit integer. */
  INT32MAX: 2 ** 31 - 1,
  /** The greatest unsigned 32-bit integer. */
  UINT32MAX: 2 ** 32 - 1,
  /** The least signed 64-bit integer. */
  INT64MIN: -(2n ** 63n),
  /** The greatest signed 64-bit integer. */
  INT64MAX: 2n ** 63n - 1n,
  /** The greatest unsigned 64-bit integer. */
  UINT64MAX: 2n ** 64n - 1n,

  /** The machine's memory in bytes, or -1 if unknown. */
  getMemoryCapacity(): number {
    return invokeStatic(systemInfo).memoryCapacity;
  },

  /** This process's resident memory in bytes, or -1 if unknown. */
  getMemoryUsage(): number {
    return invokeStatic(systemInfo).memoryUsage;
  },

  /** The bucket that a hash database gives a key, or without `numBuckets` the whole hash. */
  primaryHash(data: Data, numBuckets: number | bigint = 0): bigint {
    return hash('primaryHash', data, numBuckets, 'numBuckets');
  },

  /** The shard that a key goes to, or without `numShards` the whole hash. */
  secondaryHash(data: Data, numShards: number | bigint = 0): bigint {
    return hash('secondaryHash', data, numShards, 'numShards');
  },

  /** The Levenshtein distance between two texts, in code points. */
  editDistanceLev(a: Data, b: Data): number {
    return invokeStatic(editDistance, a, b);
  },

  /** An integer as 8 big-endian bytes: the form of a counter, and of a `signedbigendian` key. */
  serializeInt(n: number | bigint): Buffer {
    const bytes = Buffer.alloc(8);
    bytes.writeBigInt64BE(toInt64(n, 'the integer'));
    return bytes;
  },

  /** Reads the first 8 bytes or fewer as a big-endian integer, as `increment` does. */
  deserializeInt(data: Data): bigint {
    return parse('parseInt', data, (reader) => reader.i64());
  },

  /** A number as a big-endian double: the form of a `floatbigendian` key. */
  serializeFloat(x: number): Buffer {
    if (typeof x !== 'number') throw wrongType('the number', 'a number', x);
    const bytes = Buffer.alloc(8);
    bytes.writeDoubleBE(x);
    return bytes;
  },

  /** Reads a big-endian float of 4, 8 or 16 bytes. Fewer than 4 give `NaN`. */
  deserializeFloat(data: Data): number {
    return parse('parseFloat', data, number);
  },
} as const;
