// The one place where the bytes of a text file become lines of UTF-8.
import { isUtf8 } from 'node:buffer';
import iconv from 'iconv-lite';
import { ExitCode, excerpt, Failure } from '../failure.js';
import { badLine, type ImportFlags, MAX_LINE_SIZE } from './format.js';

/** A run of whole lines, each with its ending. */
export interface Lines {
  /** A byte string. */
  lines: string[];
  firstNumber: number;
}

const BYTE_ORDER_MARKS = [
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
  ['\xef\xbb\xbf', 'utf-8'],
];
const NOT_TEXT = [
  ['\x1f\x8b\x08', 'compressed with gzip; pipe it through gunzip'],
  ['PK\x03\x04', 'a zip archive or an Excel workbook; unpack it, or save it as CSV'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook; save it as CSV'],
  ['TkrzwHDB\n', 'a database; use `tansu merge`'],
  ['TkrzwSDB\n', 'a database; use `tansu merge`'],
];
const HEAD_SIZE = 16;
const REPLACEMENT_CHARACTER = '\xef\xbf\xbd';

/** Makes the first chunk at least `size` bytes long, if the input is. */
async function* withHead(chunks: AsyncIterable<Buffer>, size: number): AsyncIterable<Buffer> {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (const chunk of chunks) {
    const joined: Buffer = head ? Buffer.concat([head, chunk]) : chunk;
    head = head && joined.length < size ? joined : undefined;
    if (!head) yield joined;
  }
  if (head) yield head;
}

/** Text has no zero bytes, but the tabs, commas and newlines of UTF-16 have one each. */
function unmarkedUtf16(head: string): string | undefined {
  const zeros = [0, 0];
  for (let i = head.indexOf('\0'); i >= 0; i = head.indexOf('\0', i + 1)) zeros[i % 2]++;
  if (Math.abs(zeros[0] - zeros[1]) * 8 <= head.length) return undefined;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

function detectEncoding(first: Buffer, flags: ImportFlags): string {
  const head = first.toString('latin1', 0, 4096);
  const foreign = NOT_TEXT.find(([magic]) => head.startsWith(magic));
  if (foreign && !flags.raw) throw new Failure(`the input is ${foreign[1]}`);
  if (flags.encoding !== undefined && !iconv.encodingExists(flags.encoding)) {
    const problem = `${excerpt(flags.encoding)} is no known encoding; try one such as windows-1252`;
    throw new Failure(problem, ExitCode.usage);
  }
  // Escaped binary data may start like a mark, but never holds a zero byte.
  const mayBeWide = !flags.raw && (!flags.escape || head.includes('\0'));
  const marked = mayBeWide ? BYTE_ORDER_MARKS.find(([mark]) => head.startsWith(mark)) : undefined;
  return marked?.[1] ?? flags.encoding ?? (mayBeWide ? unmarkedUtf16(head) : undefined) ?? 'utf-8';
}

/** Gives byte strings of UTF-8, with a replacement character for what cannot be decoded. */
function transcoder(encoding: string): (chunk?: Buffer) => string {
  if (/^utf-?8$/i.test(encoding)) return (chunk) => chunk?.toString('latin1') ?? '';
  const recode = (text = '') => Buffer.from(text).toString('latin1');
  if (/^utf-16[bl]e$/i.test(encoding)) {
    // Unlike iconv, it reports a last character that is cut in half.
    const decoder = new TextDecoder(encoding);
    return (chunk) => recode(decoder.decode(chunk, { stream: chunk !== undefined }));
  }
  const decoder = iconv.getDecoder(encoding as iconv.Encoding);
  return (chunk) => recode(chunk ? decoder.write(chunk) : decoder.end());
}

export function fromByteString(bytes: string): string {
  return /[\x80-\xff]/.test(bytes) ? Buffer.from(bytes, 'latin1').toString() : bytes;
}

class LineSplitter {
  #number = 1;
  #rest = '';
  #endsWithReturn = false;
  readonly #line: RegExp;

  constructor(raw: boolean) {
    // Lines end in LF, CRLF or CR. Raw ones only in LF.
    this.#line = raw ? /(?<=\n)/ : /(?<=\n)|(?<=\r)(?!\n)/;
  }

  /** The lines that are complete once `text` is added. Without text, the rest. */
  take(text?: string): Lines {
    const firstNumber = this.#number;
    if (text !== undefined && !this.#endsWithReturn && !/[\r\n]/.test(text)) {
      this.#rest += text;
      if (this.#rest.length > MAX_LINE_SIZE) {
        throw badLine(firstNumber, 'it is longer than 256 MiB; use flat records for such values');
      }
      return { lines: [], firstNumber };
    }
    const lines = (this.#rest + (text ?? '')).split(this.#line);
    const last = lines[lines.length - 1];
    // A final CR may be the first half of a CRLF.
    const isWhole = last.endsWith('\n') || (text === undefined && last !== '');
    this.#rest = isWhole ? '' : (lines.pop() ?? '');
    this.#endsWithReturn = this.#rest.endsWith('\r');
    this.#number += lines.length;
    return { lines, firstNumber };
  }
}

function problemIn(line: string, encoding: string, flags: ImportFlags): string | undefined {
  const isUtf8Input = /^utf-?8$/i.test(encoding);
  if (!isUtf8Input && line.includes(REPLACEMENT_CHARACTER)) {
    return `it is not valid ${encoding}; give the file's encoding with --encoding`;
  }
  if (flags.raw) return undefined;
  if (line.includes('\0')) {
    return 'it holds a zero byte, so it is not text; check --format and --encoding';
  }
  if (flags.escape || !/[\x80-\xff]/.test(line) || isUtf8(Buffer.from(line, 'latin1'))) {
    return undefined;
  }
  return (
    `${excerpt(fromByteString(line).trim())} is not valid UTF-8; give the file's encoding, ` +
    'such as --encoding windows-1252'
  );
}

/**
 * Decodes the input and splits it into lines. The lines before a bad one are still given.
 * Byte-order marks at the start of a line are dropped, as joined files have them there.
 */
export async function* readLines(
  chunks: AsyncIterable<Buffer>,
  flags: ImportFlags,
): AsyncIterable<Lines> {
  const splitter = new LineSplitter(flags.raw === true);
  let encoding = '';
  let decode: ((chunk?: Buffer) => string) | undefined;

  function* check({ lines, firstNumber }: Lines): Iterable<Lines> {
    const skipped = Math.max((flags.skipLines ?? 0) - firstNumber + 1, 0);
    const good: Lines = { lines: [], firstNumber: firstNumber + skipped };
    for (const line of lines.slice(skipped)) {
      const problem = problemIn(line, encoding, flags);
      if (problem) {
        yield good;
        throw badLine(good.firstNumber + good.lines.length, problem);
      }
      good.lines.push(flags.raw ? line : line.replace(/^(?:\xef\xbb\xbf)+/, ''));
    }
    if (good.lines.length > 0) yield good;
  }

  for await (const chunk of withHead(chunks, HEAD_SIZE)) {
    encoding ||= detectEncoding(chunk, flags);
    decode ??= transcoder(encoding);
    yield* check(splitter.take(decode(chunk)));
  }
  yield* check(splitter.take(decode?.() ?? ''));
  yield* check(splitter.take());
}

/** Calls `visit` with each line, as a byte string without its ending. */
export async function forEachLine(
  chunks: AsyncIterable<Buffer>,
  flags: ImportFlags,
  visit: (line: string, number: number) => void,
): Promise<void> {
  for await (const { lines, firstNumber } of readLines(chunks, flags)) {
    lines.forEach((line, i) => {
      let end = line.length - (line.endsWith('\n') ? 1 : 0);
      if (!flags.raw && line[end - 1] === '\r') end--;
      visit(line.slice(0, end), firstNumber + i);
    });
  }
}
