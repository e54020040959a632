// Tables as people save them: finds the delimiter and the header from the first lines, then streams.
import { CsvError, type Options, Parser } from 'csv-parse';
import { parse, CsvError as SampleError } from 'csv-parse/sync';
import { ExitCode, excerpt, Failure } from '../failure.js';
import { tell } from '../output.js';
import {
  Columns,
  columnsNamed,
  filledCount,
  filledWidth,
  isNumbered,
  marksOf,
  type Row,
} from './columns.js';
import { badLine, type ImportFlags, MAX_LINE_SIZE, type Sink } from './format.js';
import { doubtfulTitle, RowScreen } from './screen.js';
import { readLines } from './text.js';

const SAMPLE_LINES = 200;
const SAMPLE_BYTES = 1024 * 1024;
const DELIMITERS = [',', ';', '\t', '|'];
const DELIMITER_HINT = /^"?sep=(.)"?[,;\s]*$/i;

interface Layout {
  delimiter: string;
  /** Whether a blank follows each delimiter, as when the table was typed by hand. */
  padded: boolean;
  /** The header, or else the first record. */
  first: Row;
  hasHeader: boolean;
  width: number;
  /** How many cells a row commonly fills. */
  filled: number;
  /** How well the sample fits this delimiter. */
  fit: number;
}

function parserOptions(delimiter: string, firstLine: number, onRow: (row: Row) => void): Options {
  let line = firstLine;
  return {
    delimiter,
    record_delimiter: ['\r\n', '\n', '\r'],
    relax_column_count: true,
    max_record_size: MAX_LINE_SIZE,
    on_record(cells: string[]) {
      let lastLine = line;
      for (const cell of cells) lastLine += cell.match(/\r\n?|\n/g)?.length ?? 0;
      onRow({ cells, line, lastLine });
      line = lastLine + 1;
      return null;
    },
  };
}

/** The rows of the sample that are not empty. */
function sampleRows(sample: Buffer, delimiter: string, firstLine: number): Row[] {
  const rows: Row[] = [];
  const options = parserOptions(delimiter, firstLine, (row) => {
    if (filledCount(row.cells) > 0) rows.push(row);
  });
  try {
    parse(sample, { ...options, relax_quotes: true });
  } catch (error) {
    // The sample may end inside a cell. Real faults are reported by the full pass.
    if (!(error instanceof SampleError)) throw error;
  }
  return rows;
}

function commonest(numbers: number[]): number {
  const counts = new Map<number, number>();
  for (const n of numbers) counts.set(n, (counts.get(n) ?? 0) + 1);
  return [...counts].reduce((best, next) => (next[1] > best[1] ? next : best), [0, 0])[0];
}

function layoutFor(rows: Row[], delimiter: string, flags: ImportFlags): Layout | undefined {
  const chosen = [flags.key, flags.value].filter((column) => column !== undefined);
  const names = chosen.filter((column) => !isNumbered(column));
  const hasHeader = flags.header ?? (chosen.length === 0 || names.length > 0);
  const wide = rows.filter((row) => row.cells.length > 1);
  if (wide.length === 0) return undefined;

  const usual = commonest(wide.map((row) => row.cells.length));
  const usuallyFilled = commonest(wide.map((row) => filledCount(row.cells)));
  const wanted = names.length > 0 ? names : ['key', 'value'];
  const named =
    names.length === 0 && marksOf(rows[0].cells)
      ? rows[0]
      : wide.find((row) => wanted.every((name) => columnsNamed(row.cells, name).length > 0));
  // A title has fewer cells than the table. A header may leave one column without a name.
  const likely = wide.find((row) => filledCount(row.cells) >= Math.max(2, usuallyFilled - 1));
  // Without a name from the user, a record further down that reads "key,value" is no header.
  const isNamed = named !== undefined && (names.length > 0 || named.line <= (likely ?? named).line);
  const first = !hasHeader ? rows[0] : isNamed ? named : (likely ?? wide[0]);
  const fitting = wide.filter((row) => row.cells.length === usual).length;
  return {
    delimiter,
    padded: first.cells.length > 1 && first.cells.slice(1).every((cell) => cell.startsWith(' ')),
    first,
    hasHeader,
    width: Math.max(2, ...(hasHeader ? [first] : wide).map((row) => filledWidth(row.cells))),
    filled: usuallyFilled,
    fit: hasHeader && isNamed ? Number.POSITIVE_INFINITY : fitting,
  };
}

function delimitersFor(firstLine: string, flags: ImportFlags): string[] {
  const given = flags.delimiter?.replace(/^(?:\\t|tab)$/, '\t');
  if (given !== undefined && !/^[^"\r\n]$/u.test(given)) {
    throw new Failure('--delimiter must be one character, or tab', ExitCode.usage);
  }
  const isOwnHeader = marksOf(firstLine.trim().split(',')) !== undefined;
  const known = given ?? (isOwnHeader ? ',' : DELIMITER_HINT.exec(firstLine)?.[1]);
  return known === undefined ? DELIMITERS : [known];
}

/** Undefined if the sample has only empty rows. */
function detectLayout(sample: string[], firstLine: number, flags: ImportFlags): Layout | undefined {
  const delimiters = delimitersFor(sample[0] ?? '', flags);
  const hints = DELIMITER_HINT.test(sample[0] ?? '') ? 1 : 0;
  const bytes = Buffer.from(sample.slice(hints).join(''), 'latin1');
  const layouts = delimiters
    .flatMap((delimiter) => {
      return layoutFor(sampleRows(bytes, delimiter, firstLine + hints), delimiter, flags) ?? [];
    })
    .sort((a, b) => b.fit - a.fit);
  const [best, second] = layouts;
  if (!best) {
    const at = sample.findIndex((line, i) => i >= hints && /[^\s,;]/.test(line));
    if (at < 0) return undefined;
    throw badLine(
      firstLine + at,
      'there is only one column, or a quote is never closed; name the separator with --delimiter',
    );
  }
  if (second?.fit === best.fit) {
    throw badLine(
      best.first.line,
      `the columns may be separated by ${excerpt(best.delimiter)} or by ` +
        `${excerpt(second.delimiter)}; choose with --delimiter`,
    );
  }
  return best;
}

function quoteProblem(error: CsvError): string {
  const unclosed = error.code === 'CSV_QUOTE_NOT_CLOSED' || error.code === 'CSV_MAX_RECORD_SIZE';
  return unclosed
    ? 'a quote opens here and is never closed'
    : 'a quote is out of place; put quotes around the whole cell, and double those inside it';
}

/** Turns the text of a table with a known layout into records. */
class TableParser {
  readonly #parser: Parser;
  #rows: Row[] = [];
  #nextLine: number;
  readonly #columns: Columns;
  readonly #screen: RowScreen;

  constructor(
    private readonly layout: Layout,
    flags: ImportFlags,
    private readonly sink: Sink,
  ) {
    const { first, hasHeader, delimiter, padded } = layout;
    this.#nextLine = first.line;
    this.#columns = new Columns(first, hasHeader, layout.width, flags);
    this.#screen = new RowScreen(flags);
    const options = parserOptions(delimiter, first.line, (row) => this.#rows.push(row));
    this.#parser = new Parser({ ...options, trim: padded });
    // Errors reach the callbacks of write and end.
    this.#parser.on('error', () => {}).resume();
    const isGuess = Number.isFinite(layout.fit) || (layout.width > 2 && flags.value === undefined);
    if (hasHeader && flags.header === undefined && isGuess) {
      const advice = 'If it is a record, import again with --no-header';
      tell(`Line ${first.line} is taken as the header: ${this.#columns.describe()}. ${advice}.`);
    }
  }

  /** Gives up the last whole row, which the parser holds back until it sees what follows. */
  async abandon(): Promise<void> {
    await new Promise<void>((resolve) => this.#parser.end(resolve));
    for (const row of this.#rows.splice(0)) this.#take(row);
  }

  /** Without lines, ends the table. */
  async feed(lines?: string[]): Promise<void> {
    const error = await new Promise<unknown>((resolve) => {
      if (lines) this.#parser.write(Buffer.from(lines.join(''), 'latin1'), resolve);
      else this.#parser.end(resolve as () => void);
    });
    for (const row of this.#rows.splice(0)) this.#take(row);
    if (error instanceof CsvError) throw badLine(this.#nextLine, quoteProblem(error));
    if (error) throw error;
    if (!lines) this.#screen.finish();
  }

  #take(row: Row): void {
    const { first, hasHeader } = this.layout;
    this.#nextLine = row.lastLine + 1;
    if (hasHeader && row.line === first.line) return;
    // Escaped text is a program's: only a line with nothing on it is no record.
    const literal = this.#columns.marks.escaped;
    if (filledCount(row.cells) === 0 && !(literal && row.cells.length > 1)) return;
    if (
      hasHeader &&
      !literal &&
      row.cells.every((cell, i) => cell.trim() === first.cells[i]?.trim())
    ) {
      if (filledWidth(row.cells) === filledWidth(first.cells)) {
        tell(`Line ${row.line} repeats the header, and is left out.`);
        return;
      }
    }
    if (!literal && !this.#screen.admits(row.cells, row.line)) return;
    this.sink(...this.#columns.record(row), row.line);
  }
}

export async function readTable(
  chunks: AsyncIterable<Buffer>,
  flags: ImportFlags,
  sink: Sink,
): Promise<void> {
  let sample: string[] = [];
  let sampleBytes = 0;
  let sampleStart = 1;
  let table: TableParser | undefined;

  const start = async () => {
    const layout = detectLayout(sample.slice(0, SAMPLE_LINES * 10), sampleStart, flags);
    if (!layout) return;
    const { first, hasHeader, filled } = layout;
    if (!hasHeader && flags.header === undefined && filled > 1 && filledCount(first.cells) === 1) {
      throw doubtfulTitle(first.cells.join(' ').trim(), first.line, first.lastLine);
    }
    const above = sample.slice(0, first.line - sampleStart);
    const titles = above.filter((line) => /[^\s,;]/.test(line) && !DELIMITER_HINT.test(line));
    if (titles.length > 0) {
      tell(`Left out what is above the header on line ${first.line}.`);
    }
    table = new TableParser(layout, flags, sink);
    await table.feed(sample.slice(above.length));
    sample = [];
  };

  async function* input() {
    try {
      // Rows are text even where they hold escapes.
      yield* readLines(chunks, { ...flags, escape: false });
    } catch (error) {
      await table?.abandon();
      throw error;
    }
  }

  for await (const { lines, firstNumber } of input()) {
    if (table) {
      await table.feed(lines);
      continue;
    }
    for (const [i, line] of lines.entries()) {
      if (sample.length === 0 && /^[\s,;]*$/.test(line) && !flags.escape) continue;
      if (sample.length === 0) sampleStart = firstNumber + i;
      sample.push(line);
      sampleBytes += line.length;
    }
    if (sample.length >= SAMPLE_LINES || sampleBytes >= SAMPLE_BYTES) await start();
  }
  if (!table) await start();
  await table?.feed();
}
