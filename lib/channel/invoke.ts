// Synchronous calls into the engine.
import type { Handle } from '../../binding.js';
import { addon } from '../addon.js';
import type { AnyCall, Call } from '../calls/call.js';
import { checkKeyText, toTextOrBytes } from '../core/arguments.js';
import type { Data } from '../core/types.js';
import { orThrow, reader } from '../wire/reader.js';
import { copyAscii, SHORT_TEXT, Writer } from '../wire/writer.js';

export const sharedCommands = Buffer.from(addon.commandBuffer);
const writer = new Writer(sharedCommands, false);

/** Writes a command. The caller's own code may run in here, so look at handles only afterwards. */
export function prepare<A extends unknown[]>(call: Call<A, unknown>, ...args: A): void;
export function prepare(
  call: AnyCall<unknown>,
  a?: unknown,
  b?: unknown,
  c?: unknown,
  d?: unknown,
): void {
  writer.reset();
  call.encode(writer, a, b, c, d);
}

/** Runs the command that was just prepared. */
export function complete<R>(call: Pick<Call<[], R>, 'decode'>, target: Handle, peer?: Handle): R {
  const { buffer, position } = writer;
  writer.reset();
  const results = addon.call(
    target,
    peer,
    buffer === sharedCommands ? position : buffer.subarray(0, position),
  );
  try {
    return call.decode(reader.load(orThrow(results)), reader.outcome());
  } finally {
    reader.release();
  }
}

export function invoke<A extends unknown[], R>(target: Handle, call: Call<A, R>, ...args: A): R {
  prepare(call, ...args);
  return complete(call, target);
}

/** Runs a small call whose outcome does not matter, and leaves a command that has been prepared as it is. */
export function invokeAside<A extends unknown[]>(
  target: Handle,
  call: Call<A, unknown>,
  ...args: A
): void {
  const aside = new Writer(Buffer.alloc(16), false);
  call.encode(aside, ...args);
  addon.call(target, undefined, aside.buffer.subarray(0, aside.position));
}

let unopened: Handle | undefined;

/** For calls that need no database. */
export function invokeStatic<A extends unknown[], R>(call: Call<A, R>, ...args: A): R {
  unopened ??= orThrow(addon.createScope());
  return invoke(unopened, call, ...args);
}

/** The longest key, in UTF-16 units or bytes, that the direct paths take. */
const MAX_DIRECT_KEY = 4096;

/** Puts a key at the start of the shared buffer and gives its size, or -1 if it is too long. */
export function placeKey(key: Data): number {
  if (typeof key === 'string' && key.length <= SHORT_TEXT && copyAscii(key, sharedCommands, 0)) {
    return key.length;
  }
  const data = toTextOrBytes(key, 'key');
  if (data.length > MAX_DIRECT_KEY) return -1;
  if (typeof data !== 'string') {
    sharedCommands.set(data);
    return data.length;
  }
  checkKeyText(data);
  return sharedCommands.write(data);
}
