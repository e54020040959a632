// The keys of an Index: each of the two parts behind its length, in Tkrzw's base-128 form.
import { keyToBuffer } from '../core/arguments.js';
import type { Data, Entry } from '../core/types.js';

function lengthBytes(length: number): Uint8Array {
  const groups = [length & 0x7f];
  for (let rest = length >>> 7; rest > 0; rest >>>= 7) groups.unshift((rest & 0x7f) | 0x80);
  return Uint8Array.from(groups);
}

export function joinPair(key: Data, value: Data): Buffer {
  const first = keyToBuffer(key);
  const second = keyToBuffer(value, 'value');
  return Buffer.concat([lengthBytes(first.length), first, lengthBytes(second.length), second]);
}

export function splitPair(pair: Buffer): Entry {
  let position = 0;
  const take = () => {
    let length = 0;
    for (let more = true; more && position < pair.length; position++) {
      length = length * 128 + (pair[position] & 0x7f);
      more = pair[position] >= 0x80;
    }
    position += length;
    return pair.subarray(position - length, position);
  };
  return [take(), take()];
}
