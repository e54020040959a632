import type { Packr } from 'msgpackr';
import type { DBM } from '../index.js';
import { reframeBytes, type ValueFormat } from './codecs.js';
import { headerSize, writeHeader } from './envelope.js';
import { packable } from './packable.js';

/** The record that lists the shapes: the field names that objects refer to by number. */
export const SHAPES_KEY = '\0shapes';

// Both limits decide how a shape's number is written, so they are part of the stored encoding.
const MAX_SHARED_SHAPES = 256;
const MAX_INLINE_SHAPES = 32;
/**
 * msgpackr reads the second byte of a shape's number only if the first, taken alone, names a shape
 * too. So the list is padded to this length, or a value could not use a shape of its own twice.
 */
const MIN_LIST_LENGTH = 64;
/** On filling the list, msgpackr would give out again the numbers of the value's own shapes. */
const MAX_LIST_LENGTH = MAX_SHARED_SHAPES - 1;
const MAX_SHAPE_LENGTH = 1024;
const MAX_CANDIDATES = 1024;
const SOURCE_SIZE = 16 * 1024;

/**
 * MessagePack, with the field names of common objects stored once for the file.
 *
 * Invariant: the list of shapes only grows, and a shape is committed before any record uses it. So
 * no shape is added inside a transaction, which might roll back, and any copy of the list that
 * another thread or process holds is a true prefix of it.
 */
export class MsgpackFormat implements ValueFormat<unknown, Buffer> {
  readonly text = false;
  readonly reframe = reframeBytes;
  readonly #db: DBM;
  readonly #inTransaction: () => boolean;
  #packr: Packr | undefined;
  #packMode = 0;
  /** The list as this object last read or wrote it. */
  #saved: string | undefined;
  #atClose: string | undefined;
  /** Shapes seen once. Those of objects used as dictionaries seldom come twice. */
  readonly #candidates = new Set<string>();
  readonly #postponed = new Map<string, string[]>();
  /** msgpackr makes a DataView for each Buffer that is new to it, which costs more than a copy. */
  #source: Buffer | undefined;

  constructor(db: DBM, inTransaction: () => boolean) {
    this.#db = db;
    this.#inTransaction = inTransaction;
  }

  encode(value: unknown, expiry: number): Buffer {
    const packr = this.#packr ?? this.#load();
    const stored = packr.pack(packable(value), this.#packMode | headerSize(expiry));
    writeHeader(stored, expiry);
    return stored;
  }

  decode(stored: Buffer, start: number): unknown {
    const packr = this.#packr ?? this.#load();
    const bounds = { start, end: stored.length };
    if (stored.length > SOURCE_SIZE) return packr.unpack(stored, bounds);
    this.#source ??= Buffer.alloc(SOURCE_SIZE);
    this.#source.set(stored);
    return packr.unpack(this.#source, bounds);
  }

  /** Adds the shapes that came up inside transactions. Call it outside any. */
  sharePostponed(): void {
    for (const [shape, fields] of this.#postponed) {
      this.#postponed.delete(shape);
      this.#packr?.pack(Object.fromEntries(fields.map((field) => [field, 0])));
    }
  }

  /** Keeps the list for asynchronous reads whose results arrive after the database has closed. */
  prepareClose(): void {
    if (this.#db.isOpen()) this.#atClose = this.#db.getStr(SHAPES_KEY);
  }

  #load(): Packr {
    const msgpackr: typeof import('msgpackr') = require('msgpackr');
    this.#packMode = msgpackr.RESERVE_START_SPACE | msgpackr.RESET_BUFFER_MODE;
    this.#packr = new msgpackr.Packr({
      moreTypes: true,
      copyBuffers: true,
      maxSharedStructures: MAX_SHARED_SHAPES,
      maxOwnStructures: MAX_INLINE_SHAPES,
      shouldShareStructure: (fields) => this.#shouldShare(fields),
      getStructures: () => {
        this.#saved = this.#db.isOpen() ? this.#db.getStr(SHAPES_KEY) : this.#atClose;
        const shapes: string[][] = JSON.parse(this.#saved ?? '[]');
        while (shapes.length < MIN_LIST_LENGTH) shapes.push([]);
        return shapes;
      },
      // On false, msgpackr reads the list again and packs the value anew.
      saveStructures: (shapes) => {
        const list = JSON.stringify(shapes);
        if (!this.#db.compareExchange(SHAPES_KEY, this.#saved, list).ok) return false;
        this.#saved = list;
        return true;
      },
    });
    return this.#packr;
  }

  #shouldShare(fields: string[]): boolean {
    const { structures } = this.#packr as unknown as { structures: { sharedLength: number } };
    if (structures.sharedLength >= MAX_LIST_LENGTH) return false;
    const shape = JSON.stringify(fields);
    if (shape.length > MAX_SHAPE_LENGTH) return false;
    if (!this.#candidates.has(shape)) {
      if (this.#candidates.size === MAX_CANDIDATES) this.#candidates.clear();
      this.#candidates.add(shape);
      return false;
    }
    if (!this.#inTransaction()) return true;
    if (this.#postponed.size < MAX_SHARED_SHAPES) this.#postponed.set(shape, [...fields]);
    return false;
  }
}
