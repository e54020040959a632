// The layout is all that a Store must know to read or write a record: its tables with their codecs,
// and its shapes.
//
// Invariant: each change of the layout gives the catalog a new random stamp, in the same commit. So
// a layout that is seen twice has held throughout, whoever else writes, truncates or replaces the file.
import type { Call } from '../calls/call.js';
import type { Connection } from '../channel/connection.js';
import { fault, Status } from '../core/status.js';
import { type Change, Guard } from './guard.js';
import { ShapeList } from './msgpack/shapes.js';
import { recounting, TableCalls } from './table-calls.js';

/** The record that marks a database as a Store and lists its tables. */
export const CATALOG_KEY = '\0store';
const SHAPES_KEY = '\0shapes';
/** A copy of the stamp, kept beside a catalog that is too long to be compared at each call. */
const STAMP_KEY = '\0stamp';
export const LAYOUT_KEYS = [CATALOG_KEY, SHAPES_KEY, STAMP_KEY];

const VERSION = 2;
const MAX_COMPARED_LENGTH = 512;

/** What a file remembers of one table. */
export interface TableEntry {
  /** `null` for the Store's own table. */
  name: string | null;
  codec: string;
  /** Whether a record was ever given an expiry. */
  expiring: boolean;
}

interface CatalogRecord {
  version?: number;
  /** The form of the indexes of expiries, which goes by the type of the database. */
  index?: string;
  tables: TableEntry[];
  unlisted?: string[];
  stamp?: string;
}

function isEntry(entry: TableEntry | null): boolean {
  return (
    (entry?.name === null || typeof entry?.name === 'string') && typeof entry.codec === 'string'
  );
}

function parse(text: string, path: string): CatalogRecord {
  let catalog: CatalogRecord | null = null;
  try {
    catalog = JSON.parse(text);
  } catch {
    // Reported below, with every other kind of damage.
  }
  if (typeof catalog?.version === 'number' && catalog.version > VERSION) {
    const message = `is a Store of version ${catalog.version}, and this release reads version ${VERSION}; upgrade tansu-dbm`;
    throw fault(Status.NOT_IMPLEMENTED_ERROR, message, path);
  }
  const tables =
    catalog?.version === 1 || catalog?.version === VERSION ? catalog.tables : undefined;
  const names = catalog?.unlisted ?? [];
  const hasNames = Array.isArray(names) && names.every((name) => typeof name === 'string');
  if (catalog && hasNames && Array.isArray(tables) && tables.every(isEntry)) return catalog;
  throw fault(Status.BROKEN_DATA_ERROR, "the Store's list of tables is damaged", path);
}

/** The time is there for a program whose `Math.random` is seeded or faked. */
function newStamp(): string {
  const digits = (n: number) => Math.floor(n).toString(36);
  return digits(Math.random() * 2 ** 52) + digits(process.uptime() * 1e6);
}

/** Gives the records to write for the next layout, or `undefined` to leave it as it is. */
export type LayoutEdit = (layout: Layout) => Change[] | undefined;

/** The layout at one moment. It never changes. */
export class Layout {
  readonly catalogText: string | undefined;
  readonly tables: readonly TableEntry[];
  /** Tables that have records but no entry. They are tallied, and get a codec when they are opened. */
  readonly unlisted: readonly string[];
  readonly shapes: ShapeList;
  /** The tables that need a tally: all but the Store's own, until that has expiries. */
  readonly tallied: readonly (string | null)[];
  /**
   * Whether they have their tallies and indexes. False for an empty database, for version 1, and for
   * records that were copied from another type of database. The next layout is always current.
   */
  readonly isCurrent: boolean;
  readonly guard: Guard;
  readonly #records: readonly (Buffer | undefined)[];
  readonly #index: string;
  readonly #calls = new Map<string | null, TableCalls>();

  /** @param records The values of {@link LAYOUT_KEYS}. */
  constructor(
    records: readonly (Buffer | undefined)[],
    { path, traits }: Connection,
    earlier?: Layout,
  ) {
    const [catalog, shapes, copy] = records;
    this.#records = records;
    this.catalogText = catalog?.toString();
    const parsed = this.catalogText === undefined ? undefined : parse(this.catalogText, path);
    this.tables = parsed?.tables ?? [];
    this.unlisted = parsed?.unlisted ?? [];
    this.tallied = this.tables
      .flatMap(({ name, expiring }) => (name !== null || expiring ? [name] : []))
      .concat(this.unlisted);
    const isStamped = typeof parsed?.stamp === 'string';
    this.#index = traits.ordered ? 'sorted' : 'paged';
    this.isCurrent = isStamped && parsed.version === VERSION && parsed.index === this.#index;
    const shapesText = shapes?.toString();
    const known = earlier?.shapes;
    this.shapes = known && known.text === shapesText ? known : new ShapeList(shapesText, known);

    const guarded: [string, Buffer | undefined][] = [[CATALOG_KEY, catalog]];
    if (!isStamped) guarded.push([SHAPES_KEY, shapes]);
    else if (copy?.toString() === parsed?.stamp) guarded[0] = [STAMP_KEY, copy];
    this.guard = new Guard(guarded);
  }

  /** How many of the database's records are the layout's. */
  get recordCount(): number {
    return this.#records.filter((record) => record !== undefined).length;
  }

  isMadeOf(records: readonly (Buffer | undefined)[]): boolean {
    return this.#records.every((own, i) => {
      const other = records[i];
      return own && other ? own.equals(other) : own === other;
    });
  }

  find(name: string | null): TableEntry | undefined {
    return this.tables.find((entry) => entry.name === name);
  }

  callsOf(name: string | null): TableCalls {
    let calls = this.#calls.get(name);
    if (calls === undefined) {
      calls = new TableCalls(name, this);
      this.#calls.set(name, calls);
    }
    return calls;
  }

  /** The records to write for the layout that follows this one. */
  changedTo(
    tables: readonly TableEntry[],
    shapesText = this.shapes.text,
    unlisted = this.unlisted,
  ): Change[] {
    const stamp = newStamp();
    const left = unlisted.filter((name) => !tables.some((entry) => entry.name === name));
    const catalog = JSON.stringify({
      version: VERSION,
      index: this.#index,
      // A table that gets its entry late may have expiries already.
      tables: tables.map((entry) =>
        entry.name !== null && unlisted.includes(entry.name) ? { ...entry, expiring: true } : entry,
      ),
      unlisted: left.length > 0 ? left : undefined,
      stamp,
    });
    const changes: Change[] = [];
    // First, so that a reader of an in-place file who sees the new stamp sees these too.
    if (shapesText !== this.shapes.text)
      changes.push({ key: SHAPES_KEY, stored: shapesText ?? null });
    changes.push({ key: CATALOG_KEY, stored: catalog });
    if (catalog.length > MAX_COMPARED_LENGTH) changes.push({ key: STAMP_KEY, stored: stamp });
    else if (this.#records[2] !== undefined) changes.push({ key: STAMP_KEY, stored: null });
    return changes;
  }

  /** The call that makes an edit, if it changes anything. It fails unless this layout still holds. */
  changing(edit: LayoutEdit): Call<[], Status> | undefined {
    const changes = edit(this);
    if (changes === undefined) return undefined;
    return this.isCurrent ? withChanges(this.guard.write, changes) : this.recounting(changes);
  }

  /** The same for a call that also makes the tallies and indexes anew, from the records. */
  recounting(changes = this.changedTo(this.tables), names = this.tallied): Call<[], Status> {
    return withChanges(recounting(this.guard, names), changes);
  }
}

function withChanges(call: Guard['write'], changes: Change[]): Call<[], Status> {
  return { ...call, encode: (writer) => call.encode(writer, changes) };
}
