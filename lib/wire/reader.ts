import type { Results } from '../../binding.js';
import { addon } from '../addon.js';
import { fault, Status, StatusError } from '../core/status.js';
import { slab, sliceOf } from './slab.js';
import { viewOf } from './writer.js';

const { noBytes, fault: faultMarker } = addon;
const shared = Buffer.from(addon.resultBuffer);
const sharedView = viewOf(shared);
const statuses = Status.byCode;

// Neighbouring items are copied out together and then sliced, which is several times cheaper than a
// copy each. An item that is kept keeps its window alive, so windows stay small.
const WINDOW_SIZE = 8 * 1024;

/** Takes results apart. There is one, so finish with a result before the next call. */
class Reader {
  private buffer: Buffer = shared;
  private view = sharedView;
  private position = 0;
  private end = 0;

  private textWindow = '';
  private textStart = 0;
  private textEnd = 0;
  private bytesWindow: ArrayBufferLike = shared.buffer;
  /** What to add to a position to get its offset in bytesWindow. */
  private bytesShift = 0;
  private bytesEnd = 0;

  load(results: Results): this {
    this.buffer = typeof results === 'number' ? shared : results;
    this.view = typeof results === 'number' ? sharedView : viewOf(results);
    this.end = typeof results === 'number' ? results : results.length;
    this.position = this.textEnd = this.bytesEnd = 0;
    return this;
  }

  /** Lets go of a large result. */
  release(): void {
    if (this.buffer !== shared) this.load(0);
  }

  get atEnd(): boolean {
    return this.position >= this.end;
  }

  /** Starts a result. @throws The fault that stands in its place. */
  outcome(): Status {
    const code = this.buffer[this.position++];
    if (code !== faultMarker) return statuses[code];
    throw this.fault();
  }

  /** The fault of an addon function that has returned `null`. */
  lastFault(): StatusError {
    this.load(shared.length).position = 1;
    return this.fault();
  }

  flag(): boolean {
    return this.buffer[this.position++] !== 0;
  }

  u32(): number {
    this.position += 4;
    return this.view.getUint32(this.position - 4, true);
  }

  i64(): bigint {
    this.position += 8;
    return this.view.getBigInt64(this.position - 8, true);
  }

  f64(): number {
    this.position += 8;
    return this.view.getFloat64(this.position - 8, true);
  }

  optionalBytes(): Buffer | undefined {
    return this.skipNone() ? undefined : this.bytes();
  }

  optionalText(): string | undefined {
    return this.skipNone() ? undefined : this.text();
  }

  bytes(): Buffer {
    const size = this.u32() >>> 1;
    const start = this.position;
    this.position += size;
    if (this.position > this.bytesEnd) {
      const end = this.windowEnd(start);
      const window = slab.allocate(end - start);
      this.buffer.copy(window, 0, start, end);
      if (end === this.position) return window;
      this.bytesWindow = window.buffer;
      this.bytesShift = window.byteOffset - start;
      this.bytesEnd = end;
    }
    return sliceOf(this.bytesWindow, start + this.bytesShift, size);
  }

  text(): string {
    const header = this.u32();
    const start = this.position;
    this.position += header >>> 1;
    if ((header & 1) === 0) return this.decode(start);
    if (this.position > this.textEnd) {
      this.textStart = start;
      this.textEnd = this.windowEnd(start);
      this.textWindow = this.buffer.toString('latin1', start, this.textEnd);
    }
    return this.textWindow.slice(start - this.textStart, this.position - this.textStart);
  }

  list<T>(item: () => T): T[] {
    const items: T[] = [];
    for (let left = this.u32(); left > 0; left--) items.push(item());
    return items;
  }

  texts(): string[] {
    return this.list(() => this.text());
  }

  private windowEnd(start: number): number {
    return Math.max(this.position, Math.min(this.end, start + WINDOW_SIZE));
  }

  private decode(start: number): string {
    try {
      return this.buffer.toString('utf8', start, this.position);
    } catch {
      // A result this large is the last of its piece.
      this.position = this.end;
      throw fault(
        Status.INFEASIBLE_ERROR,
        'the value is too long for a string; read it as a Buffer',
      );
    }
  }

  private skipNone(): boolean {
    if (this.view.getInt32(this.position, true) !== noBytes) return false;
    this.position += 4;
    return true;
  }

  private fault(): StatusError {
    const code = this.buffer[this.position++];
    const errno = this.u32();
    const syscall = this.text();
    const path = this.text();
    return new StatusError(new Status(code, this.text()), { errno, syscall, path });
  }
}

export type { Reader };
export const reader = new Reader();

/** What an addon function returned, unless it failed. */
export function orThrow<T>(returned: T | null): T {
  if (returned === null) throw reader.lastFault();
  return returned;
}
