import type { DBM } from '../api/dbm.js';
import type { Transaction } from '../api/transaction.js';
import type { Call } from '../calls/call.js';
import { cleanUpEnded } from '../channel/guarded.js';
import type { SyncChannel } from '../channel/sync-channel.js';
import { fault, Status, StatusError } from '../core/status.js';
import { NEVER } from './envelope.js';
import { channelOf } from './guard.js';
import { NAMED, tableOf } from './keys.js';
import { LAYOUT_KEYS, Layout, type LayoutEdit, type TableEntry } from './layout.js';

const MAX_READS = 1000;

/** Replaces a table's entry by what `edit` gives; `undefined` stands for none. */
export function changingTable(
  name: string | null,
  edit: (entry?: TableEntry) => TableEntry | undefined,
): LayoutEdit {
  return (layout) => {
    const before = layout.find(name);
    const after = edit(before);
    if (after === before && (layout.isCurrent || after === undefined)) return undefined;
    const others = layout.tables.filter((entry) => entry !== before);
    return layout.changedTo(others.concat(after ?? []));
  };
}

/** Adds shapes, given as JSON, to the file's list as far as it has room. */
export function addingShapes(wanted: readonly string[]): LayoutEdit {
  return (layout) => {
    const text = layout.shapes.textWith(wanted);
    return text === layout.shapes.text ? undefined : layout.changedTo(layout.tables, text);
  };
}

/** The tables that have records. Damage ends the search, which must not stop an upgrade by itself. */
function namesIn(source: DBM | Transaction): Set<string> {
  const names = new Set<string>();
  try {
    for (const key of source.keysStr({ prefix: NAMED })) {
      const name = tableOf(key);
      if (name !== undefined) names.add(name);
    }
  } catch (error) {
    if (!(error instanceof StatusError && error.code === 'BROKEN_DATA_ERROR')) throw error;
  }
  return names;
}

/**
 * The layout as a database, or an asynchronous transaction on it, sees it.
 *
 * `layout` is only a guess. Anyone may have changed it since, and a change of our own may have been
 * rolled back. So nothing is given out or stored on its word: a read is followed by `refresh`, and a
 * write carries its guard.
 */
export class Catalog {
  layout: Layout;
  readonly channel: SyncChannel;
  /** The transaction in which `layout` was confirmed. Nobody else can change it in there. */
  #confirmedIn: SyncChannel | undefined;

  constructor(
    readonly source: DBM | Transaction,
    guess?: Layout,
  ) {
    this.channel = channelOf(source) as SyncChannel;
    this.layout = guess ?? new Layout(source.getMulti(LAYOUT_KEYS), this.channel.connection);
  }

  /** The transaction that calls on `source` belong to now. */
  get transaction(): SyncChannel | undefined {
    const { channel } = this;
    if (channel.kind === 'transaction') return channel;
    if (channel.joined !== undefined) cleanUpEnded();
    return channel.joined;
  }

  /** The present layout: the same object as before if it has not changed. */
  refresh(): Layout {
    const { transaction } = this;
    if (transaction !== undefined && transaction === this.#confirmedIn) return this.layout;
    if (!this.layout.guard.holdsIn(this.channel)) this.reload();
    // What a nested transaction sees may be rolled back alone.
    this.#confirmedIn = transaction?.depth === 1 ? transaction : undefined;
    return this.layout;
  }

  /** Reads the layout anew, and gives the values of `keys` at the same moment. */
  reload(keys: readonly string[] = []): (Buffer | undefined)[] {
    const { path } = this.channel.connection;
    // A call has no one moment if another process changes the file in place.
    const again = keys.length > 0 ? LAYOUT_KEYS : [];
    for (let tries = 0; tries < MAX_READS; tries++) {
      const values = this.source.getMulti([...LAYOUT_KEYS, ...keys, ...again]);
      const records = values.splice(0, LAYOUT_KEYS.length);
      if (!this.layout.isMadeOf(records)) {
        this.#confirmedIn = undefined;
        this.layout = new Layout(records, this.channel.connection, this.layout);
      }
      if (again.length === 0 || this.layout.isMadeOf(values.splice(keys.length))) return values;
    }
    const message = `the Store's tables changed during each of ${MAX_READS} reads; read fewer keys at once`;
    throw fault(Status.INFEASIBLE_ERROR, message, path);
  }

  change(edit: LayoutEdit): void {
    this.source.transaction(() => {
      this.reload();
      const { catalogText, isCurrent } = this.layout;
      if (catalogText !== undefined && !isCurrent && edit(this.layout)) this.#recount(false);
      this.#run(this.layout.changing(edit));
    });
  }

  recount(): void {
    this.source.transaction(() => {
      this.reload();
      this.#recount(true);
    });
  }

  /**
   * Goes by the records, and not by the list of tables. In version 1 that list missed a table, or its
   * expiries, if one Store dropped the table while another went on writing to it.
   * @param isAsked Whether to read a Store that needs no tally, too.
   */
  #recount(isAsked: boolean): void {
    const { layout } = this;
    const { tables, shapes } = layout;
    const unlisted = [...namesIn(this.source)].filter((name) => !layout.find(name));
    const names = [...tables.map(({ name }) => name), ...unlisted];
    const reads = isAsked || layout.tallied.length + unlisted.length > 0;
    this.#run(
      layout.recounting(layout.changedTo(tables, shapes.text, unlisted), reads ? names : []),
    );

    const hidesExpiries = ({ name, expiring }: TableEntry) =>
      !expiring && this.channel.run(this.layout.callsOf(name).earliest, undefined) !== NEVER;
    const marked = tables.map((entry) =>
      hidesExpiries(entry) ? { ...entry, expiring: true } : entry,
    );
    if (marked.some((entry, i) => entry !== tables[i]))
      this.#run(this.layout.changing((counted) => counted.changedTo(marked)));
  }

  #run(call: Call<[], Status> | undefined): void {
    if (call === undefined) return;
    this.#confirmedIn = undefined;
    this.channel.run(call);
    this.reload();
  }
}
