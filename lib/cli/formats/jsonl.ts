import { isUtf8 } from 'node:buffer';
import { excerpt, messageOf } from '../failure.js';
import { tell } from '../output.js';
import { badLine, type Format, type ImportFlags, type Sink } from './format.js';
import { forEachLine, fromByteString } from './text.js';

type Role = 'key' | 'value';

/** The end of the string literal that starts at `start`, in valid JSON. */
function endOfString(json: string, start: number): number {
  let at = start + 1;
  while (json[at] !== '"') at += json[at] === '\\' ? 2 : 1;
  return at + 1;
}

/**
 * The members of a valid JSON object, each as it is written. Parsing and printing them again would
 * round a 64-bit id, and turn 1.0 into 1.
 */
function membersOf(json: string, number: number): Map<string, string> {
  const members = new Map<string, string>();
  let name: string | undefined;
  let start = 0;
  let depth = 0;
  for (let at = 0; at < json.length; at++) {
    const character = json[at];
    if (character === '"') {
      const end = endOfString(json, at);
      name ??= JSON.parse(json.slice(at, end));
      at = end - 1;
    } else if (character === '{' || character === '[') {
      depth++;
    } else if (depth > 1) {
      if (character === '}' || character === ']') depth--;
    } else if (character === ':') {
      start = at + 1;
    } else if (name !== undefined && (character === ',' || character === '}')) {
      if (members.has(name)) throw badLine(number, `the field ${excerpt(name)} occurs twice`);
      members.set(name, json.slice(start, at).trim());
      name = undefined;
    }
  }
  return members;
}

function parseObject(json: string, number: number): Map<string, string> {
  const advice = "JSON Lines has one whole object on each line (jq -c '.[]' converts an array)";
  try {
    JSON.parse(json);
  } catch (error) {
    throw badLine(number, `${excerpt(json)} is not valid JSON (${messageOf(error)}); ${advice}`);
  }
  if (!json.startsWith('{')) throw badLine(number, `${excerpt(json)} is not an object; ${advice}`);
  return membersOf(json, number);
}

/** A string stands for its text, and any other value for its JSON. */
function textOf(json: string, number: number): string {
  if (!json.startsWith('"')) return json;
  const text: string = JSON.parse(json);
  if (/\p{Surrogate}/u.test(text)) {
    throw badLine(number, `${excerpt(json)} holds half of a surrogate pair, which UTF-8 cannot`);
  }
  return text;
}

function fieldOf(
  members: Map<string, string>,
  role: Role,
  flags: ImportFlags,
  number: number,
): string | Buffer {
  const name = flags[role] ?? role;
  const json = members.get(name);
  if (json !== undefined) {
    if (role === 'key' && /^[n[{]/.test(json)) {
      throw badLine(number, `the key ${excerpt(name)} is ${excerpt(json)}, not a string or number`);
    }
    return textOf(json, number);
  }
  const encoded = members.get(`${name}Base64`);
  if (encoded === undefined) {
    const names = [...members.keys()].slice(0, 20).map(excerpt).join(', ') || 'none';
    throw badLine(
      number,
      `there is no field ${excerpt(name)}; choose one with --${role} (the fields are ${names})`,
    );
  }
  const base64 = textOf(encoded, number);
  const bytes = Buffer.from(base64, 'base64');
  // Node's decoder skips what it does not understand.
  if (bytes.toString('base64') !== base64) {
    throw badLine(number, `${excerpt(base64)} in ${name}Base64 is not Base64`);
  }
  return bytes;
}

function readObjects(chunks: AsyncIterable<Buffer>, flags: ImportFlags, sink: Sink): Promise<void> {
  // The first object decides, so that all values of one import are of one kind.
  let picksValue = flags.value === undefined ? undefined : true;
  let mayDropFields = flags.value !== undefined;
  return forEachLine(chunks, flags, (line, number) => {
    const json = fromByteString(line).trim();
    if (json === '') return;
    const members = parseObject(json, number);
    const key = fieldOf(members, 'key', flags, number);
    if (picksValue === undefined) {
      const hasValue = members.has('value') || members.has('valueBase64');
      picksValue = hasValue && (members.size === 2 || flags.key === undefined);
      if (!picksValue) tell('Each value is the whole line; --value would pick a field.');
    }
    if (picksValue && members.size > 2 && !mayDropFields) {
      tell(`From line ${number} on, fields other than the key and 'value' are left out.`);
      mayDropFields = true;
    }
    sink(key, picksValue ? fieldOf(members, 'value', flags, number) : json, number);
  });
}

function member(role: Role, data: Buffer): string {
  return isUtf8(data)
    ? `"${role}":${JSON.stringify(data.toString())}`
    : `"${role}Base64":"${data.toString('base64')}"`;
}

export const jsonl: Format = {
  unit: 'line',
  flags: ['key', 'value', 'encoding', 'skipLines'],
  read: readObjects,
  writer: () => ({
    record: (key, value) => Buffer.from(`{${member('key', key)},${member('value', value)}}\n`),
  }),
};
