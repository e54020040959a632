import { type Bytes, copyOf } from '../base/bytes.js';
import { formatSum, toLongDouble } from '../base/long-double.js';
import { addInt64, fitsInt64, MIN_INT64, toInt64, toInteger } from '../base/numbers.js';
import { fail, failArity, failSyntax, inPairs, OK, type Reply } from '../base/reply.js';
import {
  ALL_KEYS,
  type Call,
  checking,
  define,
  type Family,
  GROW,
  GROW_FAST,
  keysAt,
  ONE_KEY,
  READ,
  READ_FAST,
  type Run,
  TWO_KEYS,
  WRITE_FAST,
} from '../core/command.js';
import type { Key } from '../storage/keyspace.js';
import { NEVER } from '../storage/layout.js';
import { expireAt, failExpiry, persist } from './keys.js';
import { lcs } from './lcs.js';
import { oneOf } from './shared.js';

const UNITS = { ex: 1000n, px: 1n, exat: 1000n, pxat: 1n };
const TIMED = ['ex', 'px', 'exat', 'pxat'] as const;

type Unit = keyof typeof UNITS;

interface Options {
  condition?: 'nx' | 'xx';
  get?: boolean;
  lifetime?: Unit | 'keepttl' | 'persist';
  amount?: Bytes;
}

const NO_OPTIONS: Options = {};

const read = (call: Call, key: Key) => call.hold(key.bodyAs('string') ?? null);

function toOptions(
  args: Bytes[],
  ...others: ('nx' | 'xx' | 'get' | 'keepttl' | 'persist')[]
): Options {
  const options: Options = {};
  for (let i = 0; i < args.length; i++) {
    const option = oneOf(args[i], ...TIMED, ...others);
    if (option === 'get') {
      options.get = true;
    } else if (option === 'nx' || option === 'xx') {
      if ((options.condition ?? option) !== option) failSyntax();
      options.condition = option;
    } else {
      if ((options.lifetime ?? option) !== option) failSyntax();
      options.lifetime = option;
      if (option in UNITS) options.amount = args[++i] ?? failSyntax();
    }
  }
  return options;
}

function expiryOf(call: Call, { lifetime, amount }: Options): bigint {
  if (amount === undefined) return NEVER;
  const scaled = toInt64(amount) * UNITS[lifetime as Unit];
  const time = scaled + BigInt(lifetime === 'ex' || lifetime === 'px' ? call.now : 0);
  return scaled > 0n && fitsInt64(time) ? time : failExpiry(call);
}

function set(call: Call, name: Bytes, value: Bytes, options: Options): Reply {
  const expiry = expiryOf(call, options);
  const key = call.key(name);
  const old = options.get ? read(call, key) : null;
  if (options.condition === (key.exists ? 'nx' : 'xx')) return old;
  key.replace('string', value, options.lifetime === 'keepttl' ? key.expiry : expiry);
  key.announce('$', 'set');
  if (expiry !== NEVER) key.announce('g', 'expire');
  return options.get ? old : OK;
}

/** Changes a string and keeps its expiry. */
export function update(key: Key, value: Bytes, event: string): void {
  key.save('string', value);
  key.announce('$', event);
}

function checkLength(call: Call, length: number): void {
  if (length > call.instance.config.maxValue) {
    fail('string exceeds maximum allowed size (proto-max-bulk-len)');
  }
}

/** Doubles hold the sum of two of these exactly, and are much faster. */
const SMALL_INTEGER = /^(?:0|-?[1-9]\d{0,14})$/;

const toAmount = (text: Bytes) => (SMALL_INTEGER.test(text) ? Number(text) : toInt64(text));

function increment(call: Call, name: Bytes, amount: number | bigint): number | bigint {
  const key = call.key(name);
  const old = toAmount(key.bodyAs('string') ?? '0');
  const sum =
    typeof old === 'number' && typeof amount === 'number'
      ? old + amount
      : addInt64(BigInt(old), BigInt(amount));
  update(key, String(sum), 'incrby');
  return sum;
}

function setAll(call: Call, args: Bytes[], onlyNew: boolean): boolean {
  if (args.length % 2 !== 0) failArity(call.command.name);
  const pairs = inPairs(args);
  if (onlyNew && pairs.some(([name]) => call.key(name).exists)) return false;
  for (const [name, value] of pairs) set(call, name, value, {});
  return true;
}

const append: Run = (call, [name, suffix]) => {
  const key = call.key(name);
  const old = key.bodyAs('string') ?? '';
  checkLength(call, old.length + suffix.length);
  update(key, old + suffix, 'append');
  return old.length + suffix.length;
};

const getRange: Run = (call, [name, from, to]) => {
  const [start, stop] = [toInt64(from), toInt64(to)];
  const value = call.key(name).bodyAs('string') ?? '';
  if (stop < 0n && start < 0n && start > stop) return '';
  const clamp = (index: bigint) => Math.max(Number(index) + (index < 0n ? value.length : 0), 0);
  return copyOf(call.hold(value.slice(clamp(start), clamp(stop) + 1)));
};

const setRange: Run = (call, [name, position, part]) => {
  const offset = toInteger(position);
  if (offset < 0) fail('offset is out of range');
  const key = call.key(name);
  const old = key.bodyAs('string') ?? '';
  if (part === '') return old.length;
  checkLength(call, offset + part.length);
  const value = old.slice(0, offset).padEnd(offset, '\0') + part + old.slice(offset + part.length);
  update(key, value, 'setrange');
  return value.length;
};

const getAndExpire: Run = (call, [name, ...rest]) => {
  const options = toOptions(rest, 'persist');
  const key = call.key(name);
  const value = read(call, key);
  if (value === null) return null;
  if (options.lifetime === 'persist') persist(key);
  else if (options.lifetime) expireAt(call, key, expiryOf(call, options));
  return value;
};

const setWith =
  (lifetime: Unit): Run =>
  (call, [name, amount, value]) =>
    set(call, name, value, { lifetime, amount });

export const stringFamily: Family = {
  title: 'Strings',
  group: 'string',
  category: 'string',
  commands: [
    define('append', 3, GROW_FAST, ONE_KEY, append),
    checking(define('decr', 2, GROW_FAST, ONE_KEY, (call, [name]) => increment(call, name, -1))),
    define('decrby', 3, GROW_FAST, ONE_KEY, (call, [name, text]) => {
      const amount = toInt64(text);
      return amount === MIN_INT64
        ? fail('decrement would overflow')
        : increment(call, name, -amount);
    }),
    define('get', 2, READ_FAST, ONE_KEY, (call, [name]) => read(call, call.key(name))),
    define('getdel', 2, WRITE_FAST, ONE_KEY, (call, [name]) => {
      const key = call.key(name);
      const value = read(call, key);
      if (key.remove()) key.announce('g', 'del');
      return value;
    }),
    define('getex', -2, WRITE_FAST, ONE_KEY, getAndExpire),
    define('getrange', 4, READ, ONE_KEY, getRange),
    define('getset', 3, GROW_FAST, ONE_KEY, (call, [name, value]) =>
      set(call, name, value, { get: true }),
    ),
    checking(define('incr', 2, GROW_FAST, ONE_KEY, (call, [name]) => increment(call, name, 1))),
    checking(
      define('incrby', 3, GROW_FAST, ONE_KEY, (call, [name, amount]) =>
        increment(call, name, toAmount(amount)),
      ),
    ),
    define('incrbyfloat', 3, GROW_FAST, ONE_KEY, (call, [name, amount]) => {
      const key = call.key(name);
      const sum = formatSum(toLongDouble(key.bodyAs('string') ?? '0'), toLongDouble(amount));
      update(key, sum, 'incrbyfloat');
      return sum;
    }),
    define('lcs', -3, READ, TWO_KEYS, lcs),
    define('mget', -2, READ_FAST, ALL_KEYS, (call, names) =>
      names.map((name) => {
        const { header } = call.key(name);
        return header?.type === 'string' ? call.hold(header.body) : null;
      }),
    ),
    define('mset', -3, GROW, keysAt(1, -1, 2), (call, args) => {
      setAll(call, args, false);
      return OK;
    }),
    define('msetnx', -3, GROW, keysAt(1, -1, 2), (call, args) => Number(setAll(call, args, true))),
    checking(define('psetex', 4, GROW, ONE_KEY, setWith('px'))),
    checking(
      define('set', -3, GROW, ONE_KEY, (call, args) => {
        const options =
          args.length > 2 ? toOptions(args.slice(2), 'nx', 'xx', 'get', 'keepttl') : NO_OPTIONS;
        return set(call, args[0], args[1], options);
      }),
    ),
    checking(define('setex', 4, GROW, ONE_KEY, setWith('ex'))),
    define('setnx', 3, GROW_FAST, ONE_KEY, (call, args) => Number(setAll(call, args, true))),
    define('setrange', 4, GROW, ONE_KEY, setRange),
    define(
      'strlen',
      2,
      READ_FAST,
      ONE_KEY,
      (call, [name]) => call.key(name).bodyAs('string')?.length ?? 0,
    ),
    define('substr', 4, READ, ONE_KEY, getRange),
  ],
};
