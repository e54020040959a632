// What the command must know of a Store's file. docs/store.md has the layout.
import type { Codec, DBM } from '../index.js';
import { ExitCode, Failure } from './failure.js';

const CATALOG_KEY = '\0store';

export function isStore(db: DBM): boolean {
  return db.has(CATALOG_KEY);
}

/** A Store's values refer to its own list of field names, so under another's they are misread. */
export function mixedStores(path: string): Failure {
  return new Failure(
    `${path} is a Store, whose records cannot be mixed with others; copy them with entries() and setMany()`,
    ExitCode.usage,
  );
}

/** If the Store has a codec of its user's, one of that name: enough for work that decodes nothing. */
export function standInCodec(db: DBM): Codec<never> | undefined {
  const own = /"name":null,"codec":("custom(?:[^"\\]|\\.)*")/.exec(db.getStr(CATALOG_KEY) ?? '');
  if (!own) return undefined;
  const unavailable = () => {
    throw new Failure("the Store's codec is not available to this command");
  };
  const name = /^custom:(.*)/s.exec(JSON.parse(own[1]))?.[1];
  return { name, encode: unavailable, decode: unavailable };
}
