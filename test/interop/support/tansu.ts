// The calls of oracle.py, run on Tansu. Keys and values are Latin-1 strings, a character a byte.
import { DBM, type Iterator, Status } from 'tansu-dbm';

export type Pair = [key: string, value: string];
export type Move = 'first' | 'jump' | 'lower' | 'lowerinc' | 'upper' | 'upperinc';
/** `null` is no record and `true` is `ANY_DATA`. */
type Expectation = string | null | true;
type MaybePair = [key: string, value: string | null];

export const raw = (text: string) => Buffer.from(text, 'latin1');
const rawOrNull = (text: string | null) => (text === null ? null : raw(text));
const rawPairs = (pairs: MaybePair[]) =>
  pairs.map(([key, value]): [Buffer, Buffer | null] => [raw(key), rawOrNull(value)]);
const expectation = (value: Expectation) => (value === true ? DBM.ANY_DATA : rawOrNull(value));
const outcome = ({ status, value }: { status: Status; value?: Buffer }) => [status, value];

/** In the database's own order if it has one, else sorted. */
export function recordsOf(db: DBM): Pair[] {
  const records = [...db.entries()];
  if (!db.isOrdered()) records.sort(([a], [b]) => a.compare(b));
  return records.map(([key, value]) => [key.toString('latin1'), value.toString('latin1')]);
}

function plain(answer: unknown): unknown {
  if (answer instanceof Status) return answer.name;
  if (Buffer.isBuffer(answer)) return answer.toString('latin1');
  return Array.isArray(answer) ? answer.map(plain) : (answer ?? null);
}

function makeCalls() {
  let db: DBM;
  const open = (path: string, params: string, readOnly: boolean) => {
    db = DBM.open(path, { params, readOnly });
    return Status.SUCCESS;
  };
  const iteratorAt = (move: Move, key: string): [Iterator, Status] => {
    const it = db.makeIterator();
    if (move === 'first') return [it, it.first()];
    if (move === 'jump') return [it, it.jump(raw(key))];
    const jump = move.startsWith('lower') ? 'jumpLower' : 'jumpUpper';
    return [it, it[jump](raw(key), move.endsWith('inc'))];
  };
  return {
    open: (path: string, params: string) => open(path, params, false),
    openToRead: (path: string, params: string) => open(path, params, true),
    close: () => db.close(),
    get: (key: string) => db.get(raw(key)),
    getMulti: (keys: string[]) => db.getMulti(keys.map(raw)),
    set: (key: string, value: string, overwrite = true) => db.set(raw(key), raw(value), overwrite),
    setAndGet: (key: string, value: string, overwrite: boolean) =>
      outcome(db.setAndGet(raw(key), raw(value), overwrite)),
    remove: (key: string) => db.remove(raw(key)),
    removeAndGet: (key: string) => outcome(db.removeAndGet(raw(key))),
    removeMulti: (keys: string[]) => db.removeMulti(keys.map(raw)),
    append: (key: string, value: string, delim: string) =>
      db.append(raw(key), raw(value), raw(delim)),
    increment: (key: string, step: number, initial: number) =>
      String(db.increment(raw(key), BigInt(step), BigInt(initial))),
    compareExchange: (key: string, old: Expectation, next: Expectation) =>
      db.compareExchange(raw(key), expectation(old), expectation(next)),
    compareExchangeMulti: (old: MaybePair[], next: MaybePair[]) =>
      db.compareExchangeMulti(rawPairs(old), rawPairs(next)),
    rekey: (old: string, next: string, overwrite: boolean, copying: boolean) =>
      db.rekey(raw(old), raw(next), overwrite, copying),
    pushLast: (value: string, time: number) => db.pushLast(raw(value), time),
    popFirst: () => db.popFirst(),
    /** `steps` has an `n` for each `next` and a `p` for each `previous`. */
    walk: (move: Move, key: string, steps: string) => {
      const [it, status] = iteratorAt(move, key);
      const seen = [status, it.get()];
      for (const step of steps) seen.push(step === 'n' ? it.next() : it.previous(), it.get());
      return seen;
    },
    editAt: (key: string, value: string | null) => {
      const [it] = iteratorAt('jump', key);
      return value === null ? it.remove() : it.set(raw(value));
    },
    search: (mode: Parameters<DBM['search']>[0], pattern: string) =>
      db.search(mode, pattern).sort(),
    count: () => db.count(),
    records: () => recordsOf(db),
    isHealthy: () => db.isHealthy(),
    inspect: (names: string[]) => names.map((name) => db.inspect()[name]),
    clear: () => db.clear(),
    rebuild: () => db.rebuild(),
    synchronize: (params = '') => {
      const { merge, reducer } = Object.fromEntries(params.split(',').map((p) => p.split('=')));
      return db.synchronize(false, { merge: merge?.split(':'), reducer });
    },
    exportFlat: (path: string) => db.exportToFlatRecords(path),
    importFlat: (path: string) => db.importFromFlatRecords(path),
    restore: (from: string, to: string) => DBM.restoreDatabase(from, to),
  };
}

type Calls = ReturnType<typeof makeCalls>;
export type Call = { [Name in keyof Calls]: [Name, ...Parameters<Calls[Name]>] }[keyof Calls];
/** Either side: runs the calls and gives their answers as JSON would carry them. */
export type Runner = (calls: Call[]) => unknown[];

export const runTansu: Runner = (list) => {
  const calls = makeCalls();
  return list.map(([name, ...args]) => plain(Reflect.apply(calls[name], undefined, args)));
};
