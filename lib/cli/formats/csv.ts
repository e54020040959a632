import { escapeAsText, isPlainText } from '../escape.js';
import { FORMULA_START, headerNames } from './columns.js';
import type { Format } from './format.js';
import { Totals } from './screen.js';
import { readTable } from './table.js';

// More than a comma needs quotes: some spreadsheets split at semicolons and tabs, or trim.
const NEEDS_QUOTES = /[",;\t\r\n]|^ | $/;
// An empty row, a repeat of the header, or a byte-order mark on a new line.
const PASSED_OVER = /^\s*(?:,|key(?: \(guarded\))?\s*,\s*value(?: \(guarded\))?)\s*$|[\r\n]\ufeff/;

export const csv: Format = {
  unit: 'line',
  flags: [
    'key',
    'value',
    'header',
    'delimiter',
    'encoding',
    'skipLines',
    'escape',
    'spreadsheet',
    'totals',
  ],
  read: readTable,
  plainCheck() {
    const totals = new Totals();
    return (key, value) => {
      const cells = [key.toString(), value.toString()];
      return (
        key.length > 0 &&
        isPlainText(key) &&
        isPlainText(value) &&
        !PASSED_OVER.test(cells.join()) &&
        !totals.isTotal(cells)
      );
    };
  },
  writer(flags, mustEscape) {
    const marks = { escaped: mustEscape || flags.escape === true, guarded: !!flags.spreadsheet };
    const cell = (data: Buffer) => {
      let text = marks.escaped ? escapeAsText(data) : data.toString('latin1');
      if (marks.guarded && FORMULA_START.test(Buffer.from(text, 'latin1').toString())) {
        text = `'${text}`;
      }
      return NEEDS_QUOTES.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
    };
    // Without a byte-order mark, Excel reads the file in the system's code page.
    const mark = marks.guarded ? '\xef\xbb\xbf' : '';
    return {
      head: `${mark}${headerNames(marks).join(',')}\n`,
      record: (key, value) => `${cell(key)},${cell(value)}\n`,
    };
  },
};
