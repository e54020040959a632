import { type Bytes, packUint, unpackUint } from '../base/bytes.js';
import { MAX_NAME } from '../base/limits.js';
import { Lender } from './lender.js';
import { checkName, type Pair, type Records } from './records.js';

const HASH_SIZE = 4;
const HASHES = 2 ** 32;
/** The name after a wide gap is hit more often, so a random pick is made among this many. */
const NEIGHBOURS = 16;

export const randomBelow = (limit: number) => Math.floor(Math.random() * limit);

/** FNV-1a, then a mix that spreads names which differ only at the end. Part of the stored layout. */
function hashOf(record: Buffer, nameStart: number): number {
  let hash = 0x811c9dc5;
  for (let i = nameStart; i < record.length; i++) hash = Math.imul(hash ^ record[i], 0x01000193);
  hash = Math.imul(hash ^ (hash >>> 16), 0x85ebca6b);
  return hash ^ (hash >>> 13);
}

const lender = new Lender();
/** A write usually follows a read of the same name. */
const last: { prefix?: Bytes; name?: Bytes; record: Buffer } = {
  prefix: undefined,
  name: undefined,
  record: Buffer.alloc(0),
};

/** It lasts until the next call. */
function recordOf(prefix: Bytes, name: Bytes): Buffer {
  if (name === last.name && prefix === last.prefix) return last.record;
  // A script's time limit may stop this anywhere.
  last.name = undefined;
  // No stored name is this long, so the rest makes no difference.
  const kept = name.length > MAX_NAME ? name.slice(0, MAX_NAME + 1) : name;
  const record = lender.lend(prefix, kept, HASH_SIZE);
  record.writeInt32BE(hashOf(record, prefix.length + HASH_SIZE), prefix.length);
  last.prefix = prefix;
  last.record = record;
  if (name.length <= MAX_NAME) last.name = name;
  return record;
}

export interface Page {
  /** Where to go on, or 0 at the end. */
  cursor: number;
  pairs: Pair[];
}

/**
 * Named records in the order of their names' hashes: the keys of a database, or the fields or members
 * of a collection. A hash is thus a cursor that needs no state on the server and never goes stale,
 * and a random hash finds a random name.
 */
export class Hashed {
  constructor(
    private readonly records: Records,
    private readonly prefix: Bytes,
  ) {}

  get(name: Bytes): Bytes | undefined {
    return this.records.get(recordOf(this.prefix, name));
  }

  has(name: Bytes): boolean {
    return this.records.has(recordOf(this.prefix, name));
  }

  set(name: Bytes, value: Bytes, rest?: Bytes): void {
    checkName(name);
    this.records.set(recordOf(this.prefix, name), value, rest);
  }

  /** For a write that {@link Records.postpone} has put off. */
  store(name: Bytes, value: Bytes, rest?: Bytes): void {
    this.records.store(recordOf(this.prefix, name), value, rest);
  }

  remove(name: Bytes): boolean {
    return this.records.remove(recordOf(this.prefix, name));
  }

  *entries(from?: Bytes, to?: Bytes, limit?: number): Generator<Pair, void> {
    for (const [key, value] of this.records.scan(this.prefix, { from, to, limit })) {
      yield [key.slice(HASH_SIZE), value];
    }
  }

  /** About `count` entries. Names with the same hash are never parted. */
  page(cursor: number, count: number, keep = (value: Bytes) => value): Page {
    const pairs: Pair[] = [];
    if (cursor >= HASHES) return { cursor: 0, pairs };
    let previous = -1;
    for (const [key, value] of this.records.scan(this.prefix, {
      from: packUint(cursor, HASH_SIZE),
    })) {
      const hash = unpackUint(key, 0, HASH_SIZE);
      if (pairs.length >= count && hash !== previous) return { cursor: hash, pairs };
      previous = hash;
      const kept = keep(value);
      this.records.hold(key.length + kept.length);
      pairs.push([key.slice(HASH_SIZE), kept]);
    }
    return { cursor: 0, pairs };
  }

  /** One of the entries that pass `test`, if any does. */
  random(test?: (value: Bytes) => boolean): Pair | undefined {
    const start = packUint(randomBelow(HASHES), HASH_SIZE);
    let seen = 0;
    let chosen: Pair | undefined;
    for (const part of [this.entries(start), this.entries('', start)]) {
      for (const pair of part) {
        if (test && !test(pair[1])) continue;
        if (randomBelow(++seen) === 0) chosen = pair;
        if (seen === NEIGHBOURS) return chosen;
      }
    }
    return chosen;
  }
}
