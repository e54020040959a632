import { type DBM, Status, StatusError } from '../index.js';

/** The record that marks a database as a Store and lists its tables. */
const CATALOG_KEY = '\0store';
const VERSION = 1;

/** What a file remembers of one table. */
export interface TableEntry {
  /** `null` for the Store's own table. */
  name: string | null;
  codec: string;
  /** Whether a record was ever given an expiry. */
  expiring: boolean;
}

/** Throws the `StatusError` of that kind, naming the file. */
export function fail(db: DBM, kind: Status, message: string): never {
  throw new StatusError(new Status(kind, message), { path: db.getFilePath() });
}

function isEntry(entry: TableEntry | null): boolean {
  return (
    (entry?.name === null || typeof entry?.name === 'string') && typeof entry.codec === 'string'
  );
}

/** The list of tables. Other threads may change it, so each look goes to the database. */
export class Catalog {
  /** Changes whenever something that a table has learned from this list may have become false. */
  epoch = 0;
  readonly #db: DBM;
  #text: string | undefined;
  #tables: readonly TableEntry[] = [];

  /** Refuses a database that has records but no catalog. */
  constructor(db: DBM) {
    this.#db = db;
    // Counted first: the catalog is the first record that a Store in another thread would write.
    if (db.count() > 0 && !db.has(CATALOG_KEY)) {
      fail(db, Status.INVALID_ARGUMENT_ERROR, 'holds plain records, not a Store; use DBM.open()');
    }
  }

  tables(): readonly TableEntry[] {
    const text = this.#db.getStr(CATALOG_KEY);
    if (text !== this.#text) {
      this.#tables = text === undefined ? [] : this.#parse(text);
      this.#text = text;
    }
    return this.#tables;
  }

  find(name: string | null): TableEntry | undefined {
    return this.tables().find((entry) => entry.name === name);
  }

  /** Atomically replaces a table's entry by what `edit` gives; `undefined` stands for none. */
  change(name: string | null, edit: (entry?: TableEntry) => TableEntry | undefined): void {
    for (;;) {
      const before = this.find(name);
      const after = edit(before);
      if (after === before) return;
      const tables = this.#tables.filter((entry) => entry !== before).concat(after ?? []);
      const text = JSON.stringify({ version: VERSION, tables });
      if (this.#db.compareExchange(CATALOG_KEY, this.#text, text).ok) break;
    }
    this.epoch++;
  }

  #parse(text: string): TableEntry[] {
    let catalog: { version?: number; tables?: TableEntry[] } | null = null;
    try {
      catalog = JSON.parse(text);
    } catch {
      // Reported below, with every other kind of damage.
    }
    if (typeof catalog?.version === 'number' && catalog.version > VERSION) {
      const message = `is a Store of version ${catalog.version}, and this release reads version ${VERSION}; upgrade tansu-dbm`;
      fail(this.#db, Status.NOT_IMPLEMENTED_ERROR, message);
    }
    const tables = catalog?.version === VERSION ? catalog.tables : undefined;
    if (Array.isArray(tables) && tables.every(isEntry)) return tables;
    return fail(this.#db, Status.BROKEN_DATA_ERROR, "the Store's list of tables is damaged");
  }
}
