import { Failure } from '../failure.js';

export interface ImportFlags {
  key?: string;
  value?: string;
  /** Undefined if the user has not said. */
  header?: boolean;
  delimiter?: string;
  encoding?: string;
  skipLines?: number;
  escape?: boolean;
  raw?: boolean;
  totals?: 'skip' | 'keep';
}

export interface ExportFlags {
  escape?: boolean;
  spreadsheet?: boolean;
}

/** Takes a record, and the line or record number that it came from. */
export type Sink = (key: string | Buffer, value: string | Buffer, place: number) => void;

/** Strings are byte strings. */
export interface RecordWriter {
  head?: string;
  record(key: Buffer, value: Buffer): string | Buffer;
  tail?(): string;
}

/** Whatever `writer` writes, `read` gives back byte for byte, with no flag but `escape`. */
export interface Format {
  unit: 'line' | 'record';
  /** The flags that mean something to it. */
  flags: readonly (keyof ImportFlags | keyof ExportFlags)[];
  read(chunks: AsyncIterable<Buffer>, flags: ImportFlags, sink: Sink): Promise<void>;
  /**
   * Gives a test of whether each record in turn can do without escapes. Absent if the format never
   * needs them.
   */
  plainCheck?(): (key: Buffer, value: Buffer) => boolean;
  writer(flags: ExportFlags, mustEscape: boolean): RecordWriter;
}

/** Bounds the memory that one line can take, as when a quote is never closed. */
export const MAX_LINE_SIZE = 256 * 1024 * 1024;

export function badLine(line: number, problem: string): Failure {
  return new Failure(`line ${line}: ${problem}`);
}
