// Random calls, each compared with the same call on a Map. TANSU_SEED picks other ones.
import { DBM, Status, Utility } from 'tansu-dbm';
import { expect, test } from 'vitest';
import { bytes, collect, latin1 } from '../support/records.js';
import { Seeded } from '../support/seeded.js';
import { type Kind, kinds, Specimen } from './kinds.js';
import { allRoutes, onEveryKind, reach, type Subject } from './routes.js';

const { SUCCESS, NOT_FOUND_ERROR, DUPLICATION_ERROR, INFEASIBLE_ERROR } = Status;
const SEED = Number(process.env.TANSU_SEED ?? 1);

interface World {
  db: Subject;
  model: Map<string, string>;
  kind: Kind;
  random: Seeded;
  key: string;
  other: string;
  value: string;
}

/** Makes one call on both sides, and gives the two answers. */
type Step = (world: World) => Promise<[actual: unknown, expected: unknown]>;

const text = (data: Buffer | undefined) => data && latin1(data);
const removal = (found: boolean, kind: Kind) =>
  found || kind.deferred ? SUCCESS : NOT_FOUND_ERROR;

const steps: Record<string, Step> = {
  async set({ db, model, key, value }) {
    model.set(key, value);
    return [await db.set(bytes(key), bytes(value)), SUCCESS];
  },
  async add({ db, model, key, value }) {
    const old = model.get(key);
    model.set(key, old ?? value);
    const got = await db.setAndGet(bytes(key), bytes(value), false);
    return [
      [got.status, text(got.value)],
      [old === undefined ? SUCCESS : DUPLICATION_ERROR, old],
    ];
  },
  async get({ db, model, key, other }) {
    const values = [await db.get(bytes(key)), ...(await db.getMulti([bytes(other)]))];
    return [values.map(text), [model.get(key), model.get(other)]];
  },
  async remove({ db, model, kind, key }) {
    return [await db.remove(bytes(key)), removal(model.delete(key), kind)];
  },
  async append({ db, model, key, value }) {
    model.set(key, model.has(key) ? `${model.get(key)}:${value}` : value);
    return [await db.append(bytes(key), bytes(value), ':'), SUCCESS];
  },
  async batch({ db, model, key, other, value }) {
    model.set(key, value).delete(other);
    const outcome = await db.batch([
      { type: 'set', key: bytes(key), value: bytes(value) },
      { type: 'remove', key: bytes(other) },
    ]);
    return [outcome, SUCCESS];
  },
  async setMulti({ db, model, key, value }) {
    const keys = Array.from({ length: 12 }, (_, i) => `${key}/${i}`);
    for (const each of keys) model.set(each, value);
    return [await db.setMulti(keys.map((each) => [bytes(each), bytes(value)])), SUCCESS];
  },
  async compareExchange({ db, model, random, key, value }) {
    const old = model.get(key);
    const expected = random.pick([old, old, undefined, value, DBM.ANY_DATA] as const);
    const holds = expected === DBM.ANY_DATA ? old !== undefined : expected === old;
    if (holds) model.set(key, value);
    const state = typeof expected === 'string' ? bytes(expected) : expected;
    return [
      await db.compareExchange(bytes(key), state, bytes(value)),
      holds ? SUCCESS : INFEASIBLE_ERROR,
    ];
  },
  async increment({ db, model, key }) {
    const digits = bytes(model.get(key) ?? '').toString('hex', 0, 8);
    const sum = BigInt.asIntN(64, BigInt(`0x0${digits}`) - 7n);
    model.set(key, latin1(Utility.serializeInt(sum)));
    return [await db.increment(bytes(key), -7n), sum];
  },
  async rekey({ db, model, key, other }) {
    const moved = model.get(key);
    model.delete(key);
    if (moved !== undefined) model.set(other, moved);
    return [
      await db.rekey(bytes(key), bytes(other)),
      moved === undefined ? NOT_FOUND_ERROR : SUCCESS,
    ];
  },
  async popFirst({ db, model, kind }) {
    const [key, value] = (await db.popFirst())?.map(latin1) ?? [];
    const first = kind.ordered || key === undefined ? [...model.keys()].sort()[0] : key;
    const expected = [first, model.get(first)];
    model.delete(first);
    return [[key, value], expected];
  },
  async removeRange({ db, model, key }) {
    const doomed = [...model.keys()].filter((each) => each.startsWith(`${key}/1`));
    for (const each of doomed) model.delete(each);
    return [await db.removeRange({ prefix: bytes(`${key}/1`) }), doomed.length];
  },
  async count({ db, model }) {
    return [await db.count(), model.size];
  },
};

function draw(random: Seeded) {
  const key = () =>
    `${random.pick(['', '\0', 'k', '\xff'])}${random.oneIn(9) ? '' : random.below(12)}`;
  const size = random.pick([0, 1, 8, 30, 30, 200, 3000]);
  return { key: key(), other: key(), value: String.fromCharCode(random.below(256)).repeat(size) };
}

onEveryKind(allRoutes, ({ kind, route }) => {
  test('random calls answer as a Map does, across reopening and rebuilding', async () => {
    const random = new Seeded(SEED * 1000 + kinds.indexOf(kind) * 4 + allRoutes.indexOf(route));
    const specimen = new Specimen(kind);
    const model = new Map<string, string>();
    const between = [
      () => specimen.db.rebuild(),
      () => (kind.hasFile ? specimen.reopen() : specimen.db.synchronize()),
      () => specimen.db.synchronize(),
    ];
    for (const maintain of between) {
      const { subject: db, finish } = reach(specimen, route);
      for (let left = kind.deferred ? 40 : 120; left > 0; left--) {
        const [name, step] = random.pick(Object.entries(steps));
        const [actual, expected] = await step({ db, model, kind, random, ...draw(random) });
        expect(actual, name).toEqual(expected);
      }
      await finish();
      maintain();
      const stored = (await collect(specimen.db.entries())).map((entry) => entry.map(latin1));
      expect(JSON.stringify(stored.sort())).toBe(JSON.stringify([...model].sort()));
    }
  });
});
