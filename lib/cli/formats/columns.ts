// Which cells of a table's row are the key and the value.
import { unescapeBytes } from '../escape.js';
import { counted, excerpt } from '../failure.js';
import { badLine, type ImportFlags } from './format.js';

export interface Row {
  cells: string[];
  /** The line on which it starts. */
  line: number;
  lastLine: number;
}

/** How the cells of our own export are written. Its header says so. */
export interface Marks {
  escaped: boolean;
  /** A cell that matches `FORMULA_START` has an apostrophe put in front. */
  guarded: boolean;
}

/** An apostrophe counts too, so that the guard can be taken off again. */
export const FORMULA_START = /^['\t\r]|^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]/;

export function headerNames(marks: Marks): string[] {
  const suffix = `${marks.escaped ? ' (escaped)' : ''}${marks.guarded ? ' (guarded)' : ''}`;
  return [`key${suffix}`, `value${suffix}`];
}

/** The marks that a header of ours declares. */
export function marksOf(cells: string[]): Marks | undefined {
  const marks = {
    escaped: cells[0].includes('(escaped)'),
    guarded: cells[0].includes('(guarded)'),
  };
  return headerNames(marks).every((name, i) => cells[i] === name) ? marks : undefined;
}

export function isNumbered(column: string | undefined): boolean {
  return /^[1-9]\d*$/.test(column ?? '');
}

export function filledCount(cells: string[]): number {
  return cells.filter((cell) => cell.trim() !== '').length;
}

/** The width without empty cells at the end. */
export function filledWidth(cells: string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== '') + 1;
}

/** The columns of that name; failing that, those that differ from it only in case and spacing. */
export function columnsNamed(cells: string[], name: string): number[] {
  const fold = (text: string) =>
    text
      .normalize()
      .toLowerCase()
      .replace(/[\s_-]+/g, '');
  const where = (same: (cell: string) => boolean) =>
    cells.flatMap((cell, i) => (same(cell) ? [i] : []));
  const exact = where((cell) => cell.trim() === name);
  return exact.length > 0 ? exact : where((cell) => fold(cell) === fold(name));
}

export class Columns {
  readonly marks: Marks;
  readonly #names: string[];
  readonly #key: number;
  /** Undefined for the whole row as a JSON object. */
  readonly #value: number | undefined;

  /** @param first - the header, or else the first record */
  constructor(first: Row, hasHeader: boolean, width: number, flags: ImportFlags) {
    const declared = hasHeader ? marksOf(first.cells) : undefined;
    this.marks = { escaped: !!(declared?.escaped || flags.escape), guarded: !!declared?.guarded };
    const given = declared ? ['key', 'value'] : hasHeader ? first.cells : [];
    this.#names = Array.from({ length: width }, (_, i) => given[i]?.trim() || String(i + 1));

    const chosenValue = this.#find(flags.value, 'value', first.line);
    this.#key =
      this.#find(flags.key, 'key', first.line) ??
      columnsNamed(this.#names, 'key')[0] ??
      (chosenValue === 0 ? 1 : 0);
    const isPair = flags.key === undefined && columnsNamed(this.#names, 'key').length > 0;
    const namedValue = isPair ? columnsNamed(this.#names, 'value')[0] : undefined;
    this.#value = chosenValue ?? namedValue ?? (width === 2 ? 1 - this.#key : undefined);

    const repeated = this.#names.find((name, i) => this.#names.indexOf(name) !== i);
    if (this.#value === undefined && repeated !== undefined) {
      throw badLine(first.line, `two columns are named ${excerpt(repeated)}; choose with --value`);
    }
  }

  describe(): string {
    const value = this.#value === undefined ? 'the row as JSON' : excerpt(this.#names[this.#value]);
    return `the key is ${excerpt(this.#names[this.#key])} and the value is ${value}`;
  }

  record({ cells, line }: Row): [string | Buffer, string | Buffer] {
    const width = this.#names.length;
    const needed = this.#value === undefined ? width : Math.max(this.#key, this.#value) + 1;
    if (cells.length < needed || filledWidth(cells) > width) {
      const advice =
        cells.length < needed
          ? 'complete the row or remove it'
          : 'put quotes around a cell that holds the delimiter';
      throw badLine(
        line,
        `${excerpt(cells.join(' | '))} has ${counted(cells.length, 'column')} where the table ` +
          `has ${width}; ${advice}`,
      );
    }
    if (cells[this.#key] === '' && !this.marks.escaped) {
      const advice = 'remove the row, or choose another column with --key';
      throw badLine(line, `in ${excerpt(cells.join(' | '))}, the key is empty; ${advice}`);
    }
    const key = this.#decode(cells[this.#key]);
    if (this.#value !== undefined) return [key, this.#decode(cells[this.#value])];
    const members = this.#names.map(
      (name, i) => `${JSON.stringify(name)}:${JSON.stringify(cells[i])}`,
    );
    return [key, `{${members.join(',')}}`];
  }

  #decode(cell: string): string | Buffer {
    const isGuarded = this.marks.guarded && cell[0] === "'" && FORMULA_START.test(cell.slice(1));
    const text = isGuarded ? cell.slice(1) : cell;
    return this.marks.escaped ? unescapeBytes(Buffer.from(text)) : text;
  }

  #find(column: string | undefined, role: string, line: number): number | undefined {
    if (column === undefined) return undefined;
    const found = columnsNamed(this.#names, column);
    if (found.length === 1) return found[0];
    if (found.length > 1) {
      throw badLine(line, `two columns are named ${excerpt(column)}; give --${role} a number`);
    }
    if (isNumbered(column) && Number(column) <= this.#names.length) return Number(column) - 1;
    const names = this.#names.slice(0, 20).map(excerpt).join(', ');
    throw badLine(line, `--${role} ${excerpt(column)} is no column; the columns are ${names}`);
  }
}
