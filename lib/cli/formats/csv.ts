import { escapeAsText, isPlainText } from '../escape.js';
import { FORMULA_START, headerNames } from './columns.js';
import type { Format } from './format.js';
import { readTable } from './table.js';

// More than a comma needs quotes: some spreadsheets split at semicolons and tabs, or trim.
const NEEDS_QUOTES = /[",;\t\r\n]|^ | $/;

export const csv: Format = {
  unit: 'line',
  flags: ['key', 'value', 'header', 'delimiter', 'encoding', 'skipLines', 'escape', 'spreadsheet'],
  read: readTable,
  isPlain(key, value) {
    const row = `${key},${value}`;
    // A reader passes over empty rows, repeats of the header, and a byte-order mark on a new line.
    return (
      key.length > 0 &&
      isPlainText(key) &&
      isPlainText(value) &&
      !/^\s*(?:,|key(?: \(guarded\))?\s*,\s*value(?: \(guarded\))?)\s*$|[\r\n]\ufeff/.test(row)
    );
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
