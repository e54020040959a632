// An entry of the table of commands, and what its code is given.
import type { Bytes } from '../base/bytes.js';
import { parseInt64 } from '../base/numbers.js';
import { fail, failArity, NO_ARRAY, quoted, type Reply } from '../base/reply.js';
import type { Database, Key } from '../storage/keyspace.js';
import type { Type } from '../storage/layout.js';
import type { Instance } from './instance.js';
import type { Session } from './session.js';

/** Redis's own flags, as `COMMAND` reports them. */
export type Flag =
  | 'write'
  | 'readonly'
  | 'denyoom'
  | 'admin'
  | 'pubsub'
  | 'noscript'
  | 'blocking'
  | 'loading'
  | 'stale'
  | 'fast'
  | 'no_auth'
  | 'no_multi'
  | 'no_async_loading'
  | 'allow_busy'
  | 'skip_slowlog'
  | 'skip_monitor'
  | 'no_mandatory_keys';

/** Where a command's keys are. Its name is at 0, and negative positions count from the end. */
export interface KeyPositions {
  first: number;
  last: number;
  step: number;
  /** Finds further keys, whose place depends on the arguments. Undefined if those are wrong. */
  movable?(request: Bytes[]): Bytes[] | undefined;
}

export const keysAt = (first: number, last = first, step = 1): KeyPositions => ({
  first,
  last,
  step,
});
export const NO_KEYS = keysAt(0, 0, 0);
export const ONE_KEY = keysAt(1);
export const TWO_KEYS = keysAt(1, 2);
export const ALL_KEYS = keysAt(1, -1);

/** Keys that follow their number, which is at `position`. */
export function countedKeys(position: number, fixed = NO_KEYS): KeyPositions {
  const movable = (request: Bytes[]) => {
    const count = Number(parseInt64(request[position]) ?? -1);
    const keys = request.slice(position + 1, position + 1 + count);
    return keys.length === count ? keys : undefined;
  };
  return { ...fixed, movable };
}

/** What a blocking command returns when it has nothing yet. */
export class Wait {
  constructor(
    readonly keys: Bytes[],
    /** It is tried again when one of the keys has changed and has this type. Without one, on any change. */
    readonly type: Type | undefined,
    /** Milliseconds, or 0 for ever. */
    readonly timeout: number,
    /** Gives `undefined` to go on waiting. */
    readonly attempt: (call: Call, key: Bytes) => Reply | undefined,
  ) {}

  /** The reply when the time is up. */
  giveUp(): Reply {
    return NO_ARRAY;
  }
}

/**
 * `args` leaves out the command's name. An error that is thrown undoes the command's writes, and one
 * that is returned keeps them.
 */
export type Run = (call: Call, args: Bytes[]) => Reply | Wait;

/** The commands that do on a replica exactly what a call has just done. */
export type Effects = (call: Call, reply: Reply) => (readonly Bytes[])[];

export interface Command {
  /** In lower case. A subcommand's is like `client|list`. */
  name: string;
  /** 2 for a subcommand, and otherwise 1. */
  nameLength: number;
  /** The number of words with the name, or minus the least number. */
  arity: number;
  flags: ReadonlySet<Flag>;
  keys: KeyPositions;
  run: Run;
  /** Whether it needs a transaction. A script does, though Redis does not flag it as a write. */
  mayWrite: boolean;
  /** Whether this request may have to wait. The embedded API then returns a promise. */
  mayWait(request: Bytes[]): boolean;
  /** Undefined if the request itself will do, since it depends on nothing but the data. */
  effects: Effects | undefined;
  /** It takes a snapshot or changes the role, so the writes before it must have been committed. */
  needsCommit: boolean;
  /** It raises its errors before its first write, so it needs no transaction of its own inside another. */
  checksFirst: boolean;
  subcommands: Map<string, Command> | undefined;
}

export interface Family {
  title: string;
  /** The group's name in `COMMAND DOCS`. */
  group: string;
  /** Redis's ACL category, if the family has one. */
  category?: string;
  commands: Command[];
}

export function define(
  name: string,
  arity: number,
  flags: readonly Flag[],
  keys: KeyPositions,
  run: Run,
): Command {
  const [mayWrite, mayWait] = [flags.includes('write'), flags.includes('blocking')];
  return {
    name,
    nameLength: 1,
    arity,
    flags: new Set(flags),
    keys,
    run,
    mayWrite,
    mayWait: () => mayWait,
    effects: undefined,
    needsCommit: false,
    checksFirst: false,
    subcommands: undefined,
  };
}

/** Marks a much-used command as one that {@link Command.checksFirst}. */
export const checking = (command: Command): Command => ({ ...command, checksFirst: true });

export const READ: Flag[] = ['readonly'];
export const READ_FAST: Flag[] = ['readonly', 'fast'];
export const WRITE: Flag[] = ['write'];
export const WRITE_FAST: Flag[] = ['write', 'fast'];
export const GROW: Flag[] = ['write', 'denyoom'];
export const GROW_FAST: Flag[] = ['write', 'denyoom', 'fast'];
/** Needs no data. */
export const ANY_TIME: Flag[] = ['loading', 'stale'];
export const CONNECTION: Flag[] = ['noscript', ...ANY_TIME];
export const ADMIN: Flag[] = ['admin', ...CONNECTION];

/** Longer than any name of a command or an option, so that a huge argument is not copied to compare it. */
const MAX_WORD = 64;

/** An argument as the name of a command or an option. */
export const word = (argument: Bytes | undefined): string =>
  argument === undefined || argument.length > MAX_WORD ? '' : argument.toLowerCase();

export function hasArity({ arity }: Command, words: number): boolean {
  return arity < 0 ? words >= -arity : words === arity;
}

export class Table {
  readonly commands: ReadonlyMap<string, Command>;
  private readonly spellings = new Map<string, Command>();
  /** A name usually comes many times in a row, and comparing it is cheaper than hashing it. */
  private lastName: Bytes | undefined;
  private lastFound: Command | undefined;

  constructor(readonly families: readonly Family[]) {
    this.commands = new Map(families.flatMap((family) => family.commands.map((c) => [c.name, c])));
    for (const [name, command] of this.commands)
      this.spellings.set(name, command).set(name.toUpperCase(), command);
  }

  /** The command or subcommand that a request names, if there is one. */
  find(request: Bytes[]): Command | undefined {
    const command = this.named(request[0]);
    return command?.subcommands && request.length > 1
      ? command.subcommands.get(word(request[1]))
      : command;
  }

  /** As {@link find}, with Redis's error for an unknown name or a wrong number of arguments. */
  resolve(request: Bytes[]): Command {
    const command = this.find(request) ?? this.failUnknown(request);
    return hasArity(command, request.length) ? command : failArity(command.name);
  }

  private named(name: Bytes): Command | undefined {
    if (name === this.lastName) return this.lastFound;
    const command = this.spellings.get(name) ?? this.commands.get(word(name));
    if (command) {
      // A script's time limit may stop this anywhere.
      this.lastName = undefined;
      this.lastFound = command;
      this.lastName = name;
    }
    return command;
  }

  private failUnknown([name, ...args]: Bytes[]): never {
    if (this.commands.has(word(name))) {
      fail(`unknown subcommand '${quoted(args[0])}'. Try ${name.toUpperCase()} HELP.`);
    }
    let shown = '';
    for (let i = 0; i < args.length && shown.length < 128; i++) {
      shown += `'${quoted(args[i], 128 - shown.length)}' `;
    }
    fail(`unknown command '${quoted(name)}', with args beginning with: ${shown}`);
  }
}

/** One run of one command. */
export class Call {
  /** All its words, for an error that quotes a name as it was spelled. */
  request: readonly Bytes[] = [];

  constructor(
    readonly instance: Instance,
    readonly session: Session,
    readonly command: Command,
    /** It is part of a MULTI, a script or a function's transaction, and so cannot wait. */
    readonly nested: boolean,
    readonly databaseIndex = session.database,
  ) {}

  get database(): Database {
    return this.instance.keyspace.database(this.databaseIndex);
  }

  get now(): number {
    return this.instance.keyspace.now;
  }

  key(name: Bytes): Key {
    const key = this.database.key(name);
    if (!key.exists && !this.command.mayWrite) key.announce('m', 'keymiss');
    return key;
  }

  /** Counts a part of the reply towards the command's limit on memory. */
  hold<T extends Bytes | null>(value: T): T {
    this.instance.records.hold(value?.length ?? 0);
    return value;
  }
}
