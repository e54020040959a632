import { buffer } from 'node:stream/consumers';
import type { Command } from 'commander';
import { type SearchMode, Status } from '../../index.js';
import {
  databaseCommand,
  dataOf,
  type EscapeFlag,
  type OpenFlags,
  type RangeFlags,
  rangeOf,
  wholeNumber,
  withDatabase,
  withRangeFlags,
} from '../arguments.js';
import { escapeAsText, escapeBytes } from '../escape.js';
import { ExitCode, excerpt, Failure } from '../failure.js';
import { longCall } from '../interrupt.js';
import { standardOutput } from '../output.js';

type Flags = OpenFlags & EscapeFlag;

const ESCAPE_HELP = 'C-style escapes, such as \\t and \\x00, in the arguments and the output';

/** Prints each row as a line, with tabs between its fields. */
async function printRows(rows: Iterable<Buffer[]>, flags: EscapeFlag): Promise<void> {
  const output = standardOutput();
  const encode = output.isTerminal ? escapeAsText : flags.escape ? escapeBytes : undefined;
  for (const row of rows) {
    row.forEach((field, i) => {
      if (i > 0) output.add('\t');
      output.add(encode ? encode(field) : field);
    });
    if (output.add('\n')) await output.flush();
  }
  await output.flush();
}

function* rowsOf(keys: Iterable<Buffer>): Iterable<Buffer[]> {
  for (const key of keys) yield [key];
}

function noSuchKeys(keys: string[]): Failure {
  return new Failure(`no such key: ${keys.map(excerpt).join(', ')}`, ExitCode.negative);
}

async function get(path: string, key: string, flags: Flags): Promise<void> {
  const value = await withDatabase(path, flags, { readOnly: true }, (db) =>
    db.get(dataOf(key, flags)),
  );
  if (value === undefined) throw noSuchKeys([key]);
  const output = standardOutput();
  if (output.isTerminal || flags.escape) return printRows([[value]], flags);
  output.add(value);
  await output.flush();
}

async function set(
  path: string,
  key: string,
  value: string | undefined,
  flags: Flags & { overwrite: boolean },
): Promise<void> {
  const data = value === undefined ? await buffer(process.stdin) : dataOf(value, flags);
  const keyData = dataOf(key, flags);
  const status = await withDatabase(path, flags, {}, (db) =>
    db.set(keyData, data, flags.overwrite),
  );
  if (status === Status.DUPLICATION_ERROR) {
    throw new Failure(`the key exists: ${excerpt(key)}`, ExitCode.negative);
  }
}

async function remove(path: string, keys: string[], flags: Flags): Promise<void> {
  const data = keys.map((key) => dataOf(key, flags));
  const missing = await withDatabase(path, flags, { noCreate: true }, (db) =>
    keys.filter((_, i) => !db.remove(data[i]).ok),
  );
  if (missing.length > 0) throw noSuchKeys(missing);
}

function list(path: string, flags: Flags & RangeFlags & { keys?: boolean }): Promise<void> {
  const range = rangeOf(flags);
  return withDatabase(path, flags, { readOnly: true }, (db) =>
    printRows(flags.keys ? rowsOf(db.keys(range)) : db.entries(range), flags),
  );
}

async function search(
  path: string,
  pattern: string,
  flags: Flags & { mode: SearchMode; limit?: number },
): Promise<void> {
  const limit = flags.limit ?? (flags.mode.startsWith('edit') ? 10 : 0);
  // A regex has escapes of its own.
  const data = dataOf(pattern, { escape: flags.escape && flags.mode !== 'regex' });
  const keys = await withDatabase(path, flags, { readOnly: true }, (db) =>
    longCall(db, 'searching', (adb, control) => adb.searchBytes(flags.mode, data, limit, control)),
  );
  await printRows(rowsOf(keys), flags);
}

export function addRecordCommands(program: Command): void {
  databaseCommand(program, 'get', "print a record's value, byte for byte")
    .argument('<key>', 'put -- before a key that starts with a dash')
    .option('--escape', ESCAPE_HELP)
    .action(get);

  databaseCommand(program, 'set', 'store a record, creating the database if need be')
    .argument('<key>', 'put -- before a key that starts with a dash')
    .argument('[value]', 'standard input if left out')
    .option('--no-overwrite', 'fail if the key exists')
    .option('--escape', 'C-style escapes, such as \\t and \\x00, in the arguments')
    .action(set);

  databaseCommand(program, 'remove', 'remove records')
    .argument('<keys...>', 'the keys')
    .option('--escape', 'C-style escapes, such as \\t and \\x00, in the keys')
    .action(remove);

  withRangeFlags(databaseCommand(program, 'list', 'print records: key, tab, value'))
    .option('--keys', 'print only the keys')
    .option('--escape', ESCAPE_HELP)
    .action(list);

  databaseCommand(program, 'search', 'print the keys that match a pattern')
    .argument('<pattern>', 'what to look for')
    .option(
      '--mode <mode>',
      'contain, containcase, containword, containcaseword, begin, end, regex, edit, editbin, ' +
        'upper, upperinc, lower or lowerinc',
      'contain',
    )
    .option(
      '--limit <count>',
      'at most this many, 0 for all (default: all; 10 for edit)',
      wholeNumber,
    )
    .option('--escape', ESCAPE_HELP)
    .action(search);
}
