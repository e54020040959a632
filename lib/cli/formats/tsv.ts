// Tkrzw's TSV: key, tab, value. With columns chosen, it is read as a spreadsheet's table instead.
import { escapeAsText, escapeBytes, isPlainText, unescapeBytes } from '../escape.js';
import { excerpt } from '../failure.js';
import { tell } from '../output.js';
import { badLine, type Format, type ImportFlags, type Sink } from './format.js';
import { readTable } from './table.js';
import { forEachLine, fromByteString } from './text.js';

// It has no tab, so Tkrzw's import skips it.
const ESCAPED_MARK = '# escaped';
const HEADER = /^key\tvalue$/i;
const BLANK = /^[ \t]*$/;
const QUOTED_PAIR = /^"([^\t]*)"\t"(.*)"$/s;

/** All in quotes, or opening a quote that a later line or column would close. */
function isQuotedCell(field: string): boolean {
  if (!field.startsWith('"')) return false;
  const inner = field.slice(1).replaceAll('""', '');
  const close = inner.indexOf('"');
  return close < 0 || close === inner.length - 1 || inner[close + 1] === '\t';
}

/** Why a spreadsheet and Tkrzw would read the line differently, if they would. */
function ambiguity(key: string, value: string): string | undefined {
  if (key === '') return 'the key is empty';
  if (isQuotedCell(key) || isQuotedCell(value)) return 'the quotes may be data or only enclose it';
  return value.endsWith('\t') ? 'the last tabs may be data or empty columns' : undefined;
}

function splitLine(line: string, number: number): string[] {
  const tab = line.indexOf('\t');
  if (tab >= 0) return [line.slice(0, tab), line.slice(tab + 1)];
  throw badLine(
    number,
    `${excerpt(fromByteString(line))} has no tab between key and value; pass over a title ` +
      'with --skip-lines, or use --format csv for commas and semicolons',
  );
}

/** The two cells of a line that has quotes around both, and only doubled ones inside. */
function unquotePair(line: string): string[] | undefined {
  const cells = QUOTED_PAIR.exec(line)?.slice(1);
  if (cells?.some((cell) => cell.replaceAll('""', '').includes('"'))) return undefined;
  return cells?.map((cell) => cell.replaceAll('""', '"'));
}

/** Reads lines without escapes. The first one shows whether a spreadsheet has dressed them up. */
function plainSplitter(first: string, firstNumber: number): typeof splitLine {
  const padding = /[^\t]\t+[^\t]/.test(first) ? (/(?<!\t)\t*$/.exec(first)?.[0] ?? '') : '';
  const unpad = (line: string) =>
    line.endsWith(padding) ? line.slice(0, line.length - padding.length) : line;
  const quoted = unquotePair(unpad(first)) !== undefined;
  if (quoted || padding) {
    tell(`Dropping the ${quoted ? 'quotes' : 'last tabs'} of each line; --raw would keep them.`);
  } else if (/^[^\t]+\t+$/.test(first)) {
    tell(`Line ${firstNumber} has no value. If it is a title, import again with --skip-lines.`);
  }
  return (line, number) => {
    const cells = quoted ? unquotePair(unpad(line)) : undefined;
    if (cells) return cells;
    const [key, value] = splitLine(unpad(line), number);
    const doubt = ambiguity(key, value);
    if (!doubt) return [key, value];
    throw badLine(
      number,
      `in ${excerpt(fromByteString(line))}, ${doubt}; add --raw to store lines as they are, or ` +
        "--key 1 --value 2 to read a spreadsheet's columns",
    );
  };
}

function readPairs(chunks: AsyncIterable<Buffer>, flags: ImportFlags, sink: Sink): Promise<void> {
  let escaped = flags.escape === true;
  let split: typeof splitLine | undefined;
  return forEachLine(chunks, flags, (line, number) => {
    const plain = !escaped && !flags.raw;
    if (plain ? BLANK.test(line) : line === '') return;
    if (line === ESCAPED_MARK && !flags.raw && (escaped || !split)) {
      escaped = true;
      return;
    }
    const isFirst = !split;
    split ??= plain ? plainSplitter(line, number) : splitLine;
    const fields = split(line, number);
    if (plain && isFirst && flags.header !== false && HEADER.test(fields.join('\t'))) return;
    const [key, value] = fields.map((field) => Buffer.from(field, 'latin1'));
    sink(escaped ? unescapeBytes(key) : key, escaped ? unescapeBytes(value) : value, number);
  });
}

export const tsv: Format = {
  unit: 'line',
  flags: ['key', 'value', 'header', 'encoding', 'skipLines', 'escape', 'raw'],
  read(chunks, flags, sink) {
    const isTable = flags.key !== undefined || flags.value !== undefined || flags.header;
    return isTable
      ? readTable(chunks, { ...flags, delimiter: '\t' }, sink)
      : readPairs(chunks, flags, sink);
  },
  isPlain(key, value) {
    const [keyText, valueText] = [key.toString('latin1'), value.toString('latin1')];
    const line = `${keyText}\t${valueText}`;
    return (
      isPlainText(key) &&
      isPlainText(value) &&
      !keyText.includes('\t') &&
      !/[\r\n]/.test(line) &&
      !BLANK.test(line) &&
      !HEADER.test(line) &&
      !ambiguity(keyText, valueText)
    );
  },
  writer(flags, mustEscape) {
    const verbatim = (data: Buffer) => data.toString('latin1');
    const encode = mustEscape ? escapeAsText : flags.escape ? escapeBytes : verbatim;
    return {
      head: mustEscape ? `${ESCAPED_MARK}\n` : '',
      record: (key, value) => `${encode(key)}\t${encode(value)}\n`,
    };
  },
};
