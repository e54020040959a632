// Every kind of database that the suite runs on.
import { DBM, type DbmType, type OpenOptions } from 'tansu-dbm';
import { expect, onTestFinished } from 'vitest';
import { quickPath } from '../support/scratch.js';

export interface Kind {
  name: string;
  options: OpenOptions & { dbm: DbmType };
  hasFile: boolean;
  ordered: boolean;
  /** A skip database: writes show after `synchronize`, and there are no transactions. */
  deferred: boolean;
}

function kind(name: string, options: Kind['options'], hasFile = true): Kind {
  const ordered = ['tree', 'skip', 'baby', 'stdtree'].includes(options.dbm);
  return { name, options, hasFile, ordered, deferred: options.dbm === 'skip' };
}

const inMemoryTypes = ['tiny', 'baby', 'cache', 'stdhash', 'stdtree'] as const;
// Small pages make a tree of several levels out of a few hundred records.
const smallPages = { maxPageSize: 256, maxBranches: 4 };
// A small table has chains, and soon grows.
const smallTable = { numBuckets: 61 };

const withFile = [
  kind('hash', { dbm: 'hash' }),
  kind('in-place hash', { dbm: 'hash', updateMode: 'in-place', ...smallTable }),
  kind('positional hash', { dbm: 'hash', file: 'pos-para', ...smallTable }),
  kind('tree', { dbm: 'tree' }),
  kind('in-place positional tree', {
    dbm: 'tree',
    updateMode: 'in-place',
    file: 'pos-para',
    ...smallPages,
  }),
  kind('skip', { dbm: 'skip' }),
  ...inMemoryTypes.map((dbm) => kind(`${dbm} with a file`, { dbm })),
];

export const kinds: Kind[] = [
  ...withFile,
  ...inMemoryTypes.map((dbm) => kind(dbm, { dbm }, false)),
  ...withFile.map(({ name, options }) =>
    kind(`sharded ${name}`, { ...options, ...smallTable, numShards: 2 }),
  ),
];

/** A database of one kind, which is verified and closed when the test ends. */
export class Specimen {
  readonly path: string;
  db: DBM;

  constructor(
    readonly kind: Kind,
    private readonly options: OpenOptions = {},
  ) {
    this.path = kind.hasFile ? quickPath('specimen') : '';
    this.db = DBM.open(this.path, { ...kind.options, ...options });
    onTestFinished(() => {
      if (!this.db.isOpen()) this.reopen();
      using db = this.db;
      expect(db.verify()).toEqual({ ok: true, records: db.count(), problems: [] });
    });
  }

  reopen(options: OpenOptions = {}): DBM {
    this.db.close();
    this.db = DBM.open(this.path, { ...this.kind.options, ...this.options, ...options });
    return this.db;
  }

  /** Makes a skip database show its writes, and keep one value a key as the others do. */
  settle(): void {
    if (this.kind.deferred) this.db.synchronize(false, { reducer: 'last' });
  }

  fill(records: Parameters<DBM['setMulti']>[0]): DBM {
    this.db.setMulti(records);
    this.settle();
    return this.db;
  }
}
