import type { DBM } from '../index.js';
import type { Catalog } from './catalog.js';
import { expiryOf, NEVER } from './envelope.js';
import { tablePrefix } from './keys.js';

/** A step of a scan covers this many records or bytes, which takes about a millisecond. */
const STEP_RECORDS = 1000;
const STEP_BYTES = 1 << 20;
const STEP_PAUSE_MS = 4;
/** The rest after a sweep is this many times its length, so sweeps take a few percent of a core. */
const REST_FACTOR = 4;
const MIN_REST_MS = 1000;
const RETRY_MS = 60_000;
const MAX_TIMER_MS = 2 ** 31 - 1;

/** Visits the records of the tables with these prefixes, and yields between steps. */
export function* scan(
  db: DBM,
  prefixes: string[],
  visit: (key: Buffer, stored: Buffer) => void,
  onStep?: (scanned: number) => void,
): Generator<undefined, void> {
  if (prefixes.length === 0) return;
  let scanned = 0;
  let records = 0;
  let bytes = 0;
  // An unordered database could pass over the whole file in one step to find a prefix.
  const ordered = db.isOrdered();
  const wanted = prefixes.map((prefix) => Buffer.from(prefix));
  for (const range of ordered ? wanted.map((prefix) => ({ prefix })) : [{}]) {
    for (const [key, stored] of db.entries(range)) {
      if (ordered || wanted.some((prefix) => prefix.every((byte, i) => key[i] === byte))) {
        visit(key, stored);
      }
      bytes += stored.length;
      if (++records < STEP_RECORDS && bytes < STEP_BYTES) continue;
      scanned += records;
      records = bytes = 0;
      yield;
      onStep?.(scanned);
    }
  }
}

/**
 * Removes expired records in the background. It has no index, so a write with an expiry costs no
 * more than any other: it scans the tables that have had expiries, and only once one has come.
 * Its timer does not keep the process alive.
 */
export class Sweeper {
  readonly #db: DBM;
  readonly #catalog: Catalog;
  /** The earliest expiry that no sweep has dealt with. */
  #due = NEVER;
  /** The last expiry given out. A sweep may miss a record whose write is still pending. */
  #latest = 0;
  #restUntil = Date.now() + MIN_REST_MS;
  #timer: NodeJS.Timeout | undefined;
  #state: 'waiting' | 'sweeping' | 'stopped' = 'waiting';

  constructor(db: DBM, catalog: Catalog) {
    this.#db = db;
    this.#catalog = catalog;
  }

  /** Sees to it that a sweep follows `expiry`. */
  expect(expiry: number): void {
    if (expiry > this.#latest) this.#latest = expiry;
    if (expiry >= this.#due) return;
    this.#due = expiry;
    if (this.#state === 'waiting') this.#schedule();
  }

  /** Asks for a sweep soon if records may have expired unannounced, as while the file was closed. */
  suspect(): void {
    if (this.#catalog.tables().some((table) => table.expiring)) this.expect(Date.now());
  }

  stop(): void {
    this.#state = 'stopped';
    clearTimeout(this.#timer);
  }

  /** Removes what has expired from one table or from all, in steps, and gives the number. */
  *sweep(name?: string, onStep?: (scanned: number) => void): Generator<undefined, number> {
    const prefixes = this.#catalog
      .tables()
      .filter((table) => table.expiring && (name === undefined || table.name === name))
      .map((table) => tablePrefix(table.name));
    const now = Date.now();
    const expired: [Buffer, Buffer][] = [];
    let removed = 0;
    const removeExpired = () => {
      if (expired.length === 0) return;
      this.#db.transaction(() => {
        // The comparison spares a record that was written again since the scan saw it.
        for (const [key, stored] of expired.splice(0)) {
          if (this.#db.compareExchange(key, stored, null).ok) removed++;
        }
      });
    };
    const visit = (key: Buffer, stored: Buffer) => {
      const expiry = expiryOf(stored);
      if (expiry <= now) expired.push([key, stored]);
      else if (expiry < NEVER) this.expect(expiry);
    };
    for (const _ of scan(this.#db, prefixes, visit, onStep)) {
      removeExpired();
      yield;
    }
    removeExpired();
    return removed;
  }

  #schedule(): void {
    clearTimeout(this.#timer);
    if (this.#due === NEVER) return;
    const delay = Math.max(this.#due, this.#restUntil) - Date.now();
    this.#timer = setTimeout(
      () => this.#start(),
      Math.min(Math.max(delay, 0), MAX_TIMER_MS),
    ).unref();
  }

  #start(): void {
    const started = Date.now();
    const steps = this.sweep();
    this.#state = 'sweeping';
    this.#due = this.#latest > started ? this.#latest : NEVER;
    const proceed = () => {
      try {
        if (!steps.next().done) {
          this.#timer = setTimeout(proceed, STEP_PAUSE_MS).unref();
          return;
        }
        this.#restUntil = Date.now() + Math.max(MIN_REST_MS, (Date.now() - started) * REST_FACTOR);
      } catch (fault) {
        process.emitWarning(`Expired records were not removed: ${fault}`, 'TansuWarning');
        this.#due = started;
        this.#restUntil = Date.now() + RETRY_MS;
      }
      this.#state = 'waiting';
      this.#schedule();
    };
    proceed();
  }
}
