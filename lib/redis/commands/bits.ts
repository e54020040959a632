// A string as an array of bits, the highest of each byte first.
import { type Bytes, fromBuffer } from '../base/bytes.js';
import { parseInt64, toInt64, toInteger } from '../base/numbers.js';
import { fail, failSyntax, type Reply } from '../base/reply.js';
import {
  type Call,
  define,
  type Family,
  GROW,
  keysAt,
  ONE_KEY,
  READ,
  READ_FAST,
  type Run,
  word,
} from '../core/command.js';
import { oneOf } from './shared.js';
import { update } from './strings.js';

const ONES = Uint8Array.from(
  { length: 256 },
  (_, byte) => byte.toString(2).replaceAll('0', '').length,
);

const byteAt = (value: Bytes, offset: number) => value.charCodeAt(Math.floor(offset / 8)) || 0;
const bitAt = (value: Bytes, offset: number) => (byteAt(value, offset) >> (7 - (offset % 8))) & 1;

/** @param width What a `#` before the number multiplies it by, where that is allowed. */
function toOffset(call: Call, text: Bytes, width?: number): number {
  const isScaled = width !== undefined && text[0] === '#';
  const offset = Number(parseInt64(text.slice(Number(isScaled))) ?? -1) * (isScaled ? width : 1);
  const isValid = offset >= 0 && offset + (width ?? 1) <= 8 * call.instance.config.maxValue;
  return isValid ? offset : fail('bit offset is not an integer or out of range');
}

function readField(bytes: Buffer, offset: number, width: number): bigint {
  let field = 0n;
  for (let at = offset; at < offset + width; at++) {
    field = (field << 1n) | BigInt((bytes[Math.floor(at / 8)] >> (7 - (at % 8))) & 1);
  }
  return field;
}

function flipBits(bytes: Buffer, offset: number, width: number, mask: bigint): void {
  for (let at = offset + width - 1, rest = mask; at >= offset; at--, rest >>= 1n) {
    bytes[Math.floor(at / 8)] ^= Number(rest & 1n) << (7 - (at % 8));
  }
}

/** The string as bytes, with zeros added until it has this many bits. */
function extended(value: Bytes, bits: number): Buffer {
  const bytes = Buffer.alloc(Math.max(value.length, Math.ceil(bits / 8)));
  bytes.write(value, 'latin1');
  return bytes;
}

const setBit: Run = (call, [name, position, bit]) => {
  const offset = toOffset(call, position);
  if (bit !== '0' && bit !== '1') fail('bit is not an integer or out of range');
  const key = call.key(name);
  const value = key.bodyAs('string') ?? '';
  const old = bitAt(value, offset);
  if (old === Number(bit) && offset < value.length * 8) return old;
  const bytes = extended(value, offset + 1);
  flipBits(bytes, offset, 1, BigInt(old ^ Number(bit)));
  update(key, fromBuffer(bytes), 'setbit');
  return old;
};

/** Inclusive indexes in bytes or bits, as a start and an end in bits. */
function toSpan(
  { length }: Bytes,
  start: number,
  stop: number,
  unit: Bytes,
): [start: number, end: number] {
  const scale = oneOf(unit, 'byte', 'bit') === 'bit' ? 1 : 8;
  const size = (length * 8) / scale;
  const clamp = (index: number) => Math.max(index < 0 ? index + size : index, 0);
  return [clamp(start) * scale, Math.min(clamp(stop) + 1, size) * scale];
}

const countBits: Run = (call, [name, ...args]) => {
  const value = call.key(name).bodyAs('string');
  if (value === undefined) return 0;
  if (args.length === 1 || args.length > 3) failSyntax();
  const [from = '0', to = '-1', unit = 'byte'] = args;
  const [first, last] = [toInt64(from), toInt64(to)];
  if (first < 0n && last < first) return 0;
  let [at, end] = toSpan(value, Number(first), Number(last), unit);
  let count = 0;
  for (; at < end && at % 8 !== 0; at++) count += bitAt(value, at);
  for (; at < end && end % 8 !== 0; ) count += bitAt(value, --end);
  for (let i = at / 8; i < end / 8; i++) count += ONES[value.charCodeAt(i)];
  return count;
};

const findBit: Run = (call, [name, text, ...args]) => {
  const bit = toInteger(text);
  if (bit !== 0 && bit !== 1) fail('The bit argument must be 1 or 0.');
  const value = call.key(name).bodyAs('string');
  if (value === undefined) return bit ? -1 : 0;
  if (args.length > 3) failSyntax();
  const [from = '0', to = '-1', unit = 'byte'] = args;
  const first = toInteger(from);
  oneOf(unit, 'byte', 'bit');
  const [start, end] = toSpan(value, first, toInteger(to), unit);
  for (let at = start; at < end; at++) {
    if (at % 8 === 0 && byteAt(value, at) === (bit ? 0 : 255)) at += 7;
    else if (bitAt(value, at) === bit) return at;
  }
  // Without an end, the string counts as followed by zeros.
  return bit === 0 && args.length < 2 && start < end ? end : -1;
};

const combine: Run = (call, [given, target, ...names]) => {
  const operation = oneOf(given, 'and', 'or', 'xor', 'not');
  if (operation === 'not' && names.length > 1)
    fail('BITOP NOT must be called with a single source key.');
  const [first, ...others] = names.map((name) => call.hold(call.key(name).bodyAs('string') ?? ''));
  const size = others.reduce((most, { length }) => Math.max(most, length), first.length);
  const result = extended(first, size * 8);
  if (operation === 'not') for (let i = 0; i < size; i++) result[i] ^= 255;
  for (const other of others) {
    for (let i = 0; i < other.length; i++) {
      const byte = other.charCodeAt(i);
      result[i] =
        operation === 'and'
          ? result[i] & byte
          : operation === 'or'
            ? result[i] | byte
            : result[i] ^ byte;
    }
    if (operation === 'and') result.fill(0, other.length);
  }
  const key = call.key(target);
  if (size > 0) {
    key.replace('string', fromBuffer(result));
    key.announce('$', 'set');
  } else if (key.remove()) {
    key.announce('g', 'del');
  }
  return size;
};

interface Operation {
  action: 'get' | 'set' | 'incrby';
  isSigned: boolean;
  width: number;
  offset: number;
  amount: bigint;
  overflow: string;
}

function toOperations(call: Call, args: Bytes[]): Operation[] {
  const operations: Operation[] = [];
  let overflow = 'wrap';
  for (let i = 0; i < args.length; i++) {
    const action = oneOf(args[i], 'get', 'set', 'incrby', 'overflow');
    if (i + (action === 'overflow' ? 1 : action === 'get' ? 2 : 3) >= args.length) failSyntax();
    if (action === 'overflow') {
      overflow = word(args[++i]);
      if (!['wrap', 'sat', 'fail'].includes(overflow)) fail('Invalid OVERFLOW type specified');
      continue;
    }
    const [, letter, digits] = /^([iu])([1-9]\d?)$/.exec(args[++i]) ?? [];
    const [isSigned, width] = [letter === 'i', Number(digits)];
    if (!(width <= (isSigned ? 64 : 63))) {
      fail(
        'Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.',
      );
    }
    const offset = toOffset(call, args[++i], width);
    operations.push({
      action,
      isSigned,
      width,
      offset,
      overflow,
      amount: action === 'get' ? 0n : toInt64(args[++i]),
    });
  }
  return operations;
}

const wrapped = ({ isSigned, width }: Operation, n: bigint) =>
  isSigned ? BigInt.asIntN(width, n) : BigInt.asUintN(width, n);

/** Undefined if it does not fit, and is to fail. */
function nextValue(operation: Operation, old: bigint): bigint | undefined {
  const { action, isSigned, width, amount, overflow } = operation;
  // Redis takes a negative number for a huge one when it sets an unsigned field.
  const wanted =
    action === 'incrby' ? old + amount : isSigned ? amount : BigInt.asUintN(64, amount);
  if (overflow === 'wrap' || wrapped(operation, wanted) === wanted)
    return wrapped(operation, wanted);
  if (overflow === 'fail') return undefined;
  const max = 2n ** BigInt(width - Number(isSigned)) - 1n;
  return wanted > max ? max : isSigned ? -max - 1n : 0n;
}

const fields: Run = (call, [name, ...args]) => {
  const operations = toOperations(call, args);
  const writes = operations.filter(({ action }) => action !== 'get');
  if (writes.length > 0 && !call.command.mayWrite)
    fail('BITFIELD_RO only supports the GET subcommand');
  const key = call.key(name);
  const before = key.bodyAs('string') ?? '';
  // A field that fails makes the string longer all the same, though Redis does not announce that.
  const bytes = extended(
    before,
    writes.reduce((most, { offset, width }) => Math.max(most, offset + width), 0),
  );
  const hasGrown = bytes.length > before.length;
  let isChanged = false;
  const replies = operations.map((operation): Reply => {
    const { action, offset, width } = operation;
    const old = wrapped(operation, readField(bytes, offset, width));
    const next = action === 'get' ? old : nextValue(operation, old);
    if (next === undefined) return null;
    flipBits(bytes, offset, width, old ^ next);
    isChanged ||= action !== 'get' && (hasGrown || next !== old);
    return action === 'set' ? old : next;
  });
  if (isChanged) update(key, fromBuffer(bytes), 'setbit');
  else if (hasGrown) key.save('string', fromBuffer(bytes));
  return replies;
};

export const bitFamily: Family = {
  title: 'Bits',
  group: 'bitmap',
  category: 'bitmap',
  commands: [
    define('bitcount', -2, READ, ONE_KEY, countBits),
    define('bitfield', -2, GROW, ONE_KEY, fields),
    define('bitfield_ro', -2, READ_FAST, ONE_KEY, fields),
    define('bitop', -4, GROW, keysAt(2, -1), combine),
    define('bitpos', -3, READ, ONE_KEY, findBit),
    define('getbit', 3, READ_FAST, ONE_KEY, (call, [name, position]) => {
      const offset = toOffset(call, position);
      return bitAt(call.key(name).bodyAs('string') ?? '', offset);
    }),
    define('setbit', 4, GROW, ONE_KEY, setBit),
  ],
};
