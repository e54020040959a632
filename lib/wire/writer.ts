import { addon } from '../addon.js';
import { checkKeyText, toTextOrBytes } from '../core/arguments.js';
import { fault, Status } from '../core/status.js';
import type { Data } from '../core/types.js';

const { maxKeySize, maxValueSize, noBytes, writeString } = addon;
const MAX_COMMAND_SIZE = 2 ** 32 - 2 ** 20;

/** Up to this length a loop in JavaScript beats a call into Node. */
export const SHORT_TEXT = 24;

/** Copies text that is all ASCII, or gives up and returns false. */
export function copyAscii(text: string, target: Uint8Array, offset: number): boolean {
  let bits = 0;
  for (let i = 0; i < text.length; i++) {
    const unit = text.charCodeAt(i);
    bits |= unit;
    target[offset + i] = unit;
  }
  return bits < 0x80;
}

function checkSize(size: number, what: string, limit: number): void {
  if (size > limit) {
    throw fault(
      Status.INVALID_ARGUMENT_ERROR,
      `the ${what} has ${size} bytes, and the limit is ${limit}`,
    );
  }
}

/**
 * Builds commands for the engine. No code of the caller's may run between `begin` and the last
 * argument, since it could make a call of its own: read iterables and objects first.
 */
export class Writer {
  buffer: Buffer;
  position = 0;
  /** The end of the last whole command. */
  private end = 0;
  private view: DataView;
  private memory: ArrayBufferLike;

  /**
   * @param home Has its ArrayBuffer to itself.
   * @param framed Commands gather in the buffer, each behind its size.
   */
  constructor(
    private readonly home: Buffer,
    private readonly framed: boolean,
  ) {
    this.buffer = home;
    this.view = viewOf(home);
    this.memory = home.buffer;
  }

  begin(operation: number): this {
    this.position = this.framed ? this.end + 4 : 0;
    return this.u8(operation);
  }

  /** Closes a framed command. One that is never closed is overwritten by the next. */
  finish(): void {
    this.view.setUint32(this.end, this.position - this.end - 4, true);
    this.end = this.position;
  }

  get finishedSize(): number {
    return this.end;
  }

  /** Empties the buffer, and lets go of one that has grown. */
  reset(): void {
    if (this.buffer !== this.home) this.use(this.home);
    this.end = 0;
  }

  u8(n: number): this {
    this.reserve(1);
    this.buffer[this.position++] = n;
    return this;
  }

  flag(on: boolean): this {
    return this.u8(on ? 1 : 0);
  }

  u32(n: number): this {
    this.reserve(4);
    this.view.setInt32(this.position, n, true);
    this.position += 4;
    return this;
  }

  i64(n: bigint): this {
    this.reserve(8);
    this.view.setBigInt64(this.position, n, true);
    this.position += 8;
    return this;
  }

  f64(n: number): this {
    this.reserve(8);
    this.view.setFloat64(this.position, n, true);
    this.position += 8;
    return this;
  }

  key(key: Data): this {
    if (!this.data(key, 'key', maxKeySize) && typeof key === 'string') checkKeyText(key);
    return this;
  }

  value(value: Data, what = 'value'): this {
    this.data(value, what, maxValueSize);
    return this;
  }

  optionalKey(key: Data | undefined): this {
    return key === undefined ? this.none() : this.key(key);
  }

  none(): this {
    return this.u32(noBytes);
  }

  /** Bytes that another writer has made. */
  raw(bytes: Uint8Array): this {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.position);
    this.position += bytes.length;
    return this;
  }

  /** Returns true if it took the path for ASCII. */
  private data(given: Data, what: string, limit: number): boolean {
    const data = typeof given === 'string' ? given : toTextOrBytes(given, what);
    if (typeof data !== 'string') {
      checkSize(data.length, what, limit);
      this.u32(data.length).raw(data);
      return false;
    }
    let room = data.length * 3;
    if (room > 0xffff) {
      room = Buffer.byteLength(data);
      checkSize(room, what, limit);
    }
    this.reserve(4 + room + 1);
    const start = this.position + 4;
    const ascii = data.length <= SHORT_TEXT && copyAscii(data, this.buffer, start);
    const size = ascii ? data.length : writeString(data, this.memory, start);
    this.view.setInt32(this.position, size, true);
    this.position = start + size;
    return ascii;
  }

  private reserve(size: number): void {
    if (this.position + size > this.buffer.length) this.grow(this.position + size);
  }

  private grow(needed: number): void {
    checkSize(needed, 'call', MAX_COMMAND_SIZE);
    const old = this.buffer;
    const grown = Buffer.allocUnsafeSlow(
      Math.min(Math.max(needed + 64, old.length * 2), MAX_COMMAND_SIZE),
    );
    old.copy(grown, 0, 0, Math.min(this.position, old.length));
    this.use(grown);
  }

  /** The calls come first, so that a `vm` timeout cannot part the three fields. */
  private use(buffer: Buffer): void {
    const memory = buffer.buffer;
    this.view = viewOf(buffer);
    this.buffer = buffer;
    this.memory = memory;
  }
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}
