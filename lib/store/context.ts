import { AsyncDBM, type DBM, Status } from '../index.js';
import { Catalog, fail } from './catalog.js';
import { MsgpackFormat } from './msgpack.js';
import { Sequencer } from './sequencer.js';
import { Sweeper } from './sweeper.js';

/** Refuses the kinds of database that would lose a Store's records or scramble their order. */
function checkSuitable(db: DBM): void {
  for (const [property, value] of Object.entries(db.inspect())) {
    if (property.endsWith('class') && (value === 'SkipDBM' || value === 'CacheDBM')) {
      fail(db, Status.NOT_IMPLEMENTED_ERROR, `a ${value} cannot hold a Store; use .tkt or .tkh`);
    }
    if (property.endsWith('key_comparator') && value !== 'LexicalKeyComparator') {
      const message = `a Store orders its keys itself, and cannot use ${value}`;
      fail(db, Status.INVALID_ARGUMENT_ERROR, message);
    }
  }
}

/** What the tables of one open Store share. */
export class Context {
  readonly catalog: Catalog;
  readonly msgpack: MsgpackFormat;
  readonly sweeper: Sweeper;
  readonly sequencer = new Sequencer();
  #pool: AsyncDBM | undefined;
  #depth = 0;

  constructor(readonly db: DBM) {
    checkSuitable(db);
    this.catalog = new Catalog(db);
    this.msgpack = new MsgpackFormat(db, () => this.#depth > 0);
    this.sweeper = new Sweeper(db, this.catalog);
    if (!db.isWritable()) this.sweeper.stop();
  }

  /** The thread pool, started by the first asynchronous call. */
  get pool(): AsyncDBM {
    if (this.#depth > 0) {
      const message = 'an asynchronous call cannot be part of a synchronous transaction or update';
      fail(this.db, Status.PRECONDITION_ERROR, message);
    }
    this.#pool ??= new AsyncDBM(this.db);
    return this.#pool;
  }

  /** Waits for pending asynchronous calls, unless a transaction is keeping their writes out. */
  settle(): void {
    const pool = this.#pool;
    // A call on the whole database keeps its place among all others.
    if (pool && this.#depth === 0) this.sequencer.send(() => pool.getFileSize()).get();
  }

  /** Gives what `close` gives, which closes the database in one way or the other. */
  closing<T>(close: () => T): T {
    if (this.#depth > 0) {
      fail(this.db, Status.PRECONDITION_ERROR, 'a Store cannot be closed inside a transaction');
    }
    this.sweeper.stop();
    try {
      this.msgpack.prepareClose();
    } catch {
      // A file that cannot be read must still close. The reads that need the list report it.
    }
    return close();
  }

  transaction<T>(body: () => T): T {
    if (this.#depth === 0) this.msgpack.sharePostponed();
    this.#depth++;
    try {
      return this.db.transaction(body);
    } catch (fault) {
      // Changes to the catalog were rolled back too.
      this.catalog.epoch++;
      throw fault;
    } finally {
      this.#depth--;
    }
  }
}
