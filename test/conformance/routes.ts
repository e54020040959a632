// The ways in which a call can reach a database. A test awaits every result, and so reads the same
// for all of them.
import { AsyncDBM, type DBM, Status } from 'tansu-dbm';
import { describe, expect, onTestFinished } from 'vitest';
import { type Kind, kinds, Specimen } from './kinds.js';

export type Route = 'sync' | 'async' | 'transaction(fn)' | 'begin()';
export const allRoutes: Route[] = ['sync', 'async', 'transaction(fn)', 'begin()'];

/** Has the calls of AsyncDBM that the route has; `process` and its like are not among them. */
export type Subject = AsyncDBM;

/** Makes every call on `target`, and on its cursors, through `around`. */
function intercept<T extends object>(target: T, around: (call: () => unknown) => unknown): T {
  return new Proxy(target, {
    get(_, name) {
      const member = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      return (...args: unknown[]) => {
        const result = around(() => member.apply(target, args));
        if (name !== 'makeIterator') return result;
        return Promise.resolve(result as object).then((cursor) => intercept(cursor, around));
      };
    },
  });
}

function eachInATransaction(db: DBM): DBM {
  return intercept(db, (call) =>
    db.transaction(() => {
      const result = call() as Iterable<unknown> | undefined;
      const isLazy = result instanceof Object && 'return' in result;
      return isLazy ? [...result].values() : result;
    }),
  );
}

/** One transaction for the whole test. Its commit must leave the database as the test saw it. */
function oneTransaction(db: DBM) {
  const tx = db.begin();
  const finish = () => {
    const seen = new Set(tx.entries());
    expect(tx.commit()).toBe(Status.SUCCESS);
    const digest = (entries: Iterable<Buffer[]>) =>
      Array.from(entries, (entry) => entry.map((part) => part.toString('hex')).join()).sort();
    expect(digest(db.entries())).toEqual(digest(seen));
  };
  return { calls: tx, finish };
}

function connect(db: DBM, route: Route): { calls: object; finish(): unknown } {
  if (route === 'begin()') return oneTransaction(db);
  if (route !== 'async')
    return { calls: route === 'sync' ? db : eachInATransaction(db), finish() {} };
  const adb = new AsyncDBM(db);
  return { calls: adb, finish: () => adb.destruct() };
}

/** A route to a specimen. Call `finish` before the database is closed. */
export function reach(specimen: Specimen, route: Route): { subject: Subject; finish(): unknown } {
  const { calls, finish } = connect(specimen.db, route);
  if (!specimen.kind.deferred) return { subject: calls as Subject, finish };
  const settled = (result: unknown) => {
    const properties = Object.entries(specimen.db.inspect());
    if (properties.some(([name, value]) => name.endsWith('updated') && value === 'true'))
      specimen.settle();
    return result;
  };
  const subject = intercept(calls, (call) => {
    const result = call();
    return result instanceof Promise ? result.then(settled) : settled(result);
  });
  return { subject: subject as Subject, finish };
}

export interface Case {
  kind: Kind;
  route: Route;
  /** Opens a database that holds `records`, and gives the route to it. */
  open(records?: Parameters<DBM['setMulti']>[0]): Subject;
}

/** Declares the tests of `suite` once for each kind and route. */
export function onEveryKind(routes: Route[], suite: (each: Case) => void): void {
  for (const kind of kinds) {
    for (const route of routes) {
      if (kind.deferred && route !== 'sync' && route !== 'async') continue;
      const open: Case['open'] = (records = []) => {
        const specimen = new Specimen(kind);
        specimen.fill(records);
        const { subject, finish } = reach(specimen, route);
        onTestFinished(async () => void (await finish()));
        return subject;
      };
      describe(`${kind.name}, ${route}`, () => suite({ kind, route, open }));
    }
  }
}

/** The `code` that a call throws or rejects with, or else the name of the error's class. */
export async function faultOf(call: () => unknown): Promise<string> {
  try {
    await call();
  } catch (error) {
    const { code, name } = error as NodeJS.ErrnoException;
    return code ?? name;
  }
  return 'no fault';
}
