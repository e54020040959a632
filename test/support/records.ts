import type { Entry } from 'tansu-dbm';

/** The bytes of a string whose characters each stand for one byte. Such strings sort bytewise. */
export const bytes = (text: string) => Buffer.from(text, 'latin1');

/** The inverse of {@link bytes}. */
export const latin1 = (data: Buffer) => data.toString('latin1');

export async function collect<T>(items: Iterable<T> | AsyncIterable<T>): Promise<T[]> {
  if (Symbol.iterator in items) return [...items];
  const all: T[] = [];
  for await (const item of items) all.push(item);
  return all;
}

/** All records of a database, transaction or snapshot as one object. */
export function contents(source: { entriesStr(): Iterable<Entry<string>> }) {
  return Object.fromEntries(source.entriesStr());
}

/** `count` records in ascending order of their keys. */
export function numbered(count: number, prefix = 'key'): Entry<string>[] {
  return Array.from({ length: count }, (_, i) => [
    `${prefix}${String(i).padStart(6, '0')}`,
    `value${i}`,
  ]);
}
