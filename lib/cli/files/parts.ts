// Tells the files of a database, and the names that it may yet use, from all others.
import {
  closeSync,
  openSync,
  readdirSync,
  readlinkSync,
  readSync,
  realpathSync,
  type Stats,
  statSync,
} from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isSameName, placeOf } from '../../file-names.js';
import { codeOf, ExitCode, Failure } from '../failure.js';

const HEAD_SIZE = 256;
const KINDS: [head: RegExp, kind: string][] = [
  [/^Tkrzw[HS]DB\n/, 'a database'],
  // Flat records that name a class are an in-memory database's. An export names none.
  [/^\xfe.*class.[A-Za-z]+DBM/s, 'a database'],
  [/^TkrzwMQX\n/, 'an update log'],
  [/^Tansu(?:[A-Z]{3}|MB)/, "a database's side file"],
];
const DATABASE_EXTENSION = /\.tk(?:[hts]|m[tbc]|s[ht])$/i;
const SHARD_SUFFIX = /-\d{5}-of-\d{5}$/;
const LOG_SUFFIX = /\.\d{10}$/;
const SIDE_INFIX = /\.(?:redo\.|tmp\.|members$|(?:commit|saving)(?:\.new)?$)/g;

/** What is at `path`, if anything. */
export function statIfAny(path: string): Stats | undefined {
  return statSync(placeOf(path), { throwIfNoEntry: false });
}

/** Windows' file numbers do not fit in a double. */
function isSameFile(...paths: [string, string]): boolean {
  const [a, b] = paths.map((path) => statSync(path, { bigint: true, throwIfNoEntry: false }));
  return a !== undefined && b !== undefined && a.dev === b.dev && a.ino === b.ino;
}

/** The path without symbolic links, even if the file at its end does not exist yet. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch (error) {
    // The top can be missing too: a drive, or a working directory that was deleted.
    if (codeOf(error) !== 'ENOENT' || dirname(path) === path) throw error;
  }
  const parent = realPath(dirname(path));
  const own = join(parent, basename(path));
  try {
    return realPath(resolve(parent, readlinkSync(own)));
  } catch {
    return own;
  }
}

/** The first bytes of a regular file that can be read, as a byte string; otherwise ''. */
export function headOf(path: string): string {
  let file: number | undefined;
  try {
    if (!statSync(placeOf(path)).isFile()) return '';
    file = openSync(placeOf(path), 'r');
    const head = Buffer.alloc(HEAD_SIZE);
    return head.toString('latin1', 0, readSync(file, head));
  } catch (error) {
    if (['ENOENT', 'EACCES'].includes(codeOf(error) as string)) return '';
    throw error;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

function kindOf(path: string): string | undefined {
  const head = headOf(path);
  const kind = KINDS.find(([pattern]) => pattern.test(head))?.[1];
  // Its header may be damaged, and `tansu restore` still able to salvage it.
  const isNamedSo = DATABASE_EXTENSION.test(path.replace(SHARD_SUFFIX, ''));
  return kind ?? (isNamedSo && statIfAny(path)?.isFile() ? 'a database' : undefined);
}

/** The files named `stem` and then `suffix`, in order. */
function family(stem: string, suffix: RegExp): string[] {
  const directory = dirname(`${stem}x`);
  const start = basename(`${stem}x`).slice(0, -1);
  try {
    return readdirSync(directory)
      .filter((name) => suffix.test(name) && isSameName(name.replace(suffix, ''), start))
      .sort()
      .map((name) => join(directory, name));
  } catch (error) {
    if (['ENOENT', 'EACCES'].includes(codeOf(error) as string)) return [];
    throw error;
  }
}

/** The files of the update log with this prefix, oldest first. */
export function logFiles(prefix: string): string[] {
  return family(prefix, LOG_SUFFIX);
}

export function isSharded(path: string): boolean {
  return [...family(path, SHARD_SUFFIX), `${path}.commit`, `${path}.saving`].some(kindOf);
}

/** What `path` is, or would become, to some database. */
function roleOf(path: string): string | undefined {
  const kind = kindOf(path);
  if (kind) return kind;
  if (isSharded(path)) return 'the name of a sharded database';
  if (SHARD_SUFFIX.test(path) && isSharded(path.replace(SHARD_SUFFIX, ''))) {
    return "the name of a database's shard";
  }
  if (LOG_SUFFIX.test(path) && logFiles(path.replace(LOG_SUFFIX, '')).some(kindOf)) {
    return 'the name of a file of an update log';
  }
  const owners = [...path.matchAll(SIDE_INFIX)]
    .filter(({ index = 0 }) => index > path.length - basename(path).length)
    .map(({ index }) => path.slice(0, index));
  const isSideFile = owners.some((owner) => kindOf(owner) || isSharded(owner));
  return isSideFile ? "the name of a database's side file" : undefined;
}

export function refuseDatabasePart(path: string): void {
  const role = roleOf(path) ?? roleOf(realPath(path));
  if (role) throw new Failure(`${path} is ${role}; choose another name`, ExitCode.usage);
}

export function refuseSameFile(db: string, other: string): void {
  if (isSameFile(db, other) || isSameName(realPath(db), realPath(other))) {
    throw new Failure(`${other} is the database itself`, ExitCode.usage);
  }
}
