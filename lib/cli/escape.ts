// The C-style escapes of `tkrzw_dbm_util --escape`. The work is done on byte strings: Latin-1
// strings in which each character stands for one byte.
// biome-ignore-all lint/suspicious/noControlCharactersInRegex: control bytes are the subject here
import { isUtf8 } from 'node:buffer';

const NAMED_BYTES = '\x07\b\t\n\v\f\r\\';
const NAMES = 'abtnvfr\\';

// A leading byte-order mark is escaped, or a reader would take it for the file's own.
const TKRZW_SPECIAL = /[\x00-\x1f\x7f\\]|^\xef(?=\xbb\xbf)/g;
// With the UTF-8 forms of the C1 controls and of the marks that reorder text.
const TEXT_SPECIAL =
  /[\x00-\x1f\x7f\\]|^\xef\xbb\xbf|\xc2[\x80-\x9f]|\xe2\x80[\xaa-\xae]|\xe2\x81[\xa6-\xa9]/g;
const BINARY_SPECIAL = /[\x00-\x1f\x7f-\xff\\]/g;
const TERMINAL_SPECIAL = /[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]/g;

function hexEscape(bytes: Buffer): string {
  return bytes.toString('hex').replace(/../g, '\\x$&');
}

function escapeMatch(match: string, offset: number, whole: string): string {
  const named = match.length === 1 ? NAMES[NAMED_BYTES.indexOf(match)] : undefined;
  if (named) return `\\${named}`;
  if (match === '\0' && !/[0-7]/.test(whole[offset + 1] ?? '')) return '\\0';
  return hexEscape(Buffer.from(match, 'latin1'));
}

/** As Tkrzw escapes: bytes from 0x80 up pass. Gives a byte string. */
export function escapeBytes(data: Buffer): string {
  return data.toString('latin1').replace(TKRZW_SPECIAL, escapeMatch);
}

/** Escapes more, so that the result is printable UTF-8 whatever the data. Gives a byte string. */
export function escapeAsText(data: Buffer): string {
  return data.toString('latin1').replace(isUtf8(data) ? TEXT_SPECIAL : BINARY_SPECIAL, escapeMatch);
}

export function unescapeBytes(data: Buffer): Buffer {
  if (!data.includes(0x5c)) return data;
  const bytes = data
    .toString('latin1')
    .replace(/\\(?:[xX]([0-9a-fA-F]{1,2})|([0-7]{1,3})|(.)|$)/gs, (_, hex, octal, other = '') => {
      if (hex) return String.fromCharCode(Number.parseInt(hex, 16));
      if (octal) return String.fromCharCode(Number.parseInt(octal, 8) & 0xff);
      return other && (NAMED_BYTES[NAMES.indexOf(other)] ?? other);
    });
  return Buffer.from(bytes, 'latin1');
}

/** Leaves tabs and newlines, but nothing else that a terminal would obey. */
export function defuse(text: string): string {
  return text.replace(TERMINAL_SPECIAL, (match) => hexEscape(Buffer.from(match)));
}

/** Whether the data is UTF-8 with no control bytes but tabs and line ends, and no byte-order mark. */
export function isPlainText(data: Buffer): boolean {
  return (
    isUtf8(data) && !/[\x00-\x08\x0b\x0c\x0e-\x1f\x7f]|^\xef\xbb\xbf/.test(data.toString('latin1'))
  );
}
