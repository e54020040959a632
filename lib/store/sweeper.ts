import type { Channel, Mode } from '../channel/channel.js';
import { warn } from '../channel/warnings.js';
import { fault, Status } from '../core/status.js';
import { Alarm } from './alarm.js';
import type { Catalog } from './catalog.js';
import { NEVER } from './envelope.js';
import { type Found, STALE } from './guard.js';
import type { Layout } from './layout.js';
import { ignore } from './sequencer.js';
import type { TableCalls } from './table-calls.js';

/** A step removes this many records, which takes a millisecond or two. */
const STEP_RECORDS = 1000;
const STEP_PAUSE_MS = 2;
/** Between two sweeps, so that each finds more than a record or two. */
const REST_MS = 1000;
const RETRY_MS = 60_000;
/** Another process may have written records that expire, and then ended. */
const SUSPICION_MS = 60_000;
/** Once expired records have waited this long, writers remove twice as many as they add. */
const LATE_MS = 500;
const WRITES_PER_HELP = 256;

type Name = string | null;

/** Yields what a channel gives for each write, and must be resumed with that write's result. */
export type Sweep = Generator<unknown, number, unknown>;

/**
 * Removes expired records, which it finds in the tables' indexes. A timer does that, and does not
 * keep the process alive. Writers help when it is late, so it keeps up with any rate of writes, even
 * in a loop that never lets a timer run.
 */
export class Sweeper {
  readonly #catalog: Catalog;
  readonly #background: () => Channel<Mode>;
  readonly #isShared: boolean;
  /** The earliest expiry that is left to the next sweep. */
  #due = NEVER;
  /** What that was when the running sweep began. */
  #dueBeforeSweep = NEVER;
  /** The last expiry given out. A sweep may miss a record whose write is still pending. */
  #latest = 0;
  /** The writes with an expiry since writers last had to help, in all and by table. */
  #writes = 0;
  readonly #writesByTable = new Map<Name, number>();
  #rest = REST_MS;
  #restingSince = Date.now();
  #hasWarned = false;
  readonly #alarm = new Alarm();
  #state: 'waiting' | 'sweeping' | 'stopped' = 'waiting';

  /** `sharedPool` is given if other processes write the file too, and may keep a write waiting. */
  constructor(catalog: Catalog, sharedPool?: () => Channel<'async'>) {
    this.#catalog = catalog;
    this.#background = sharedPool ?? (() => catalog.channel);
    this.#isShared = sharedPool !== undefined;
  }

  noteWrite(table: Name, expiry: number): void {
    this.#writes++;
    this.#writesByTable.set(table, (this.#writesByTable.get(table) ?? 0) + 1);
    this.#expect(expiry);
  }

  /** A writer's share of the work, if it has any. A failure is left for the timer to meet and report. */
  help(channel: Channel<Mode>): void {
    if (this.#writes < WRITES_PER_HELP) return;
    const shares = [...this.#writesByTable];
    this.#writesByTable.clear();
    this.#writes = 0;
    const now = Date.now();
    const { layout } = this.#catalog;
    if (now - LATE_MS < Math.min(this.#due, this.#dueBeforeSweep) || !layout.isCurrent) return;
    try {
      for (const [table, writes] of shares) {
        const removal: unknown = channel.run(layout.callsOf(table).removeDue, now, 2 * writes);
        if (removal instanceof Promise) removal.catch(ignore);
      }
    } catch {
      return;
    }
  }

  /** Asks for a sweep soon if records may have expired unannounced, as while the file was closed. */
  suspect(): void {
    if (this.#catalog.refresh().tables.some((table) => table.expiring)) this.#expect(Date.now());
    else if (this.#isShared) this.#expect(Date.now() + SUSPICION_MS);
  }

  stop(): void {
    this.#state = 'stopped';
    this.#alarm.clear();
  }

  /** How many records the Store has, without its tallies and indexes, and how many a {@link sweep} would remove. */
  survey(name?: string): { total: number; due: number } {
    const { channel } = this.#catalog;
    for (;;) {
      const layout = this.#catalog.refresh();
      const overdue = new Map<Name, Found<number>>(
        expiringIn(layout).map((table) => [
          table,
          channel.run(layout.callsOf(table).countDue, Date.now()),
        ]),
      );
      const live = layout.tables.map(({ name }) => channel.run(layout.callsOf(name).count));
      const total = sum([layout.recordCount, ...live, ...overdue.values()]);
      const due = sum(expiringIn(layout, name).map((table) => overdue.get(table) ?? 0));
      if (total !== STALE && due !== STALE) return { total, due };
    }
  }

  /** Removes what has expired from one table or from all, in steps, and gives the number. */
  *sweep(channel: Channel<Mode>, name?: string, onStep?: (removed: number) => void): Sweep {
    const catalog = this.#catalog;
    const now = Date.now();
    let removed = 0;
    for (const table of expiringIn(catalog.refresh(), name)) {
      /** How many entries were due after the last step, if that removed no record. */
      let left = Infinity;
      for (let layout = catalog.refresh(); layout.find(table); layout = catalog.refresh()) {
        if (!layout.isCurrent) {
          // A reader cannot make the index that would tell whether there is anything to do.
          if (!catalog.channel.connection.traits.writable) break;
          yield channel.run(layout.recounting());
          continue;
        }
        const calls = layout.callsOf(table);
        // A read waits for nobody, and spares a write when nothing is due.
        const earliest = catalog.channel.run(calls.earliest, undefined);
        if (earliest === STALE) continue;
        if (!(earliest <= now)) {
          if (earliest !== NEVER) this.#expect(earliest);
          break;
        }
        const step = (yield channel.run(calls.removeDue, now, STEP_RECORDS)) as Found<number>;
        if (step !== STALE) removed += step;
        left = step === 0 ? this.#checkProgress(calls, now, left) : Infinity;
        onStep?.(removed);
      }
    }
    return removed;
  }

  /** Pages of an index that do not belong together can hold entries that no step removes. */
  #checkProgress(calls: TableCalls, now: number, before: number): number {
    const { channel } = this.#catalog;
    const left = channel.run(calls.countDue, now);
    if (left === STALE || left === 0) return Infinity;
    if (left < before) return left;
    const message = "the Store's index of expiries is damaged; call recount() on the Store";
    throw fault(Status.BROKEN_DATA_ERROR, message, channel.connection.path);
  }

  /** Sees to it that a sweep follows `expiry`. */
  #expect(expiry: number): void {
    if (expiry > this.#latest) this.#latest = expiry;
    this.#alarm.revive();
    if (expiry >= this.#due) return;
    this.#due = expiry;
    if (this.#state === 'waiting') this.#schedule();
  }

  #warn(fault: unknown): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const { path } = this.#catalog.channel.connection;
    warn('TANSU_SWEEP_FAILED', path, `expired records were not removed: ${fault}`);
  }

  #schedule(): void {
    if (this.#due === NEVER) return;
    this.#alarm.set(
      () => this.#start(),
      () => {
        const now = Date.now();
        // A clock that has stepped back does not lengthen the rest.
        const rested = Math.max(now - this.#restingSince, 0);
        return Math.max(this.#due - now, this.#rest - rested);
      },
    );
  }

  #start(): void {
    const started = Date.now();
    let steps: Sweep | undefined;
    this.#state = 'sweeping';
    this.#dueBeforeSweep = this.#due;
    this.#due = this.#latest > started ? this.#latest : NEVER;
    if (this.#isShared) this.#due = Math.min(this.#due, started + SUSPICION_MS);
    const fail = (fault: unknown) => {
      if (this.#state === 'stopped') return;
      this.#warn(fault);
      this.#due = started;
      this.#end(RETRY_MS);
    };
    const proceed = (result?: unknown) => {
      try {
        steps ??= this.sweep(this.#background());
        const { done, value } = steps.next(result);
        if (done) this.#end(REST_MS);
        else if (value instanceof Promise) value.then(pause, fail);
        else pause(value);
      } catch (fault) {
        fail(fault);
      }
    };
    const pause = (result: unknown) => {
      if (this.#state === 'stopped') return;
      this.#alarm.set(
        () => proceed(result),
        () => STEP_PAUSE_MS,
      );
    };
    proceed();
  }

  #end(rest: number): void {
    this.#rest = rest;
    this.#restingSince = Date.now();
    this.#dueBeforeSweep = NEVER;
    this.#state = 'waiting';
    this.#schedule();
  }
}

function sum(counts: Found<number>[]): Found<number> {
  return counts.includes(STALE) ? STALE : (counts as number[]).reduce((a, b) => a + b, 0);
}

function expiringIn(layout: Layout, name?: string): Name[] {
  return layout.tables
    .filter((table) => table.expiring && (name === undefined || table.name === name))
    .map((table) => table.name);
}
