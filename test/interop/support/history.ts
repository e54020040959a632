// Seeded random calls for both sides.
import { expect } from 'vitest';
import type { Call, Move, Pair, Runner } from './tansu.js';

/** The answer to `records` for a closed database. */
export function readAll(run: Runner, path: string, params = ''): Pair[] {
  const [opened, records] = run([['openToRead', path, params], ['records'], ['close']]);
  expect(opened).toBe('SUCCESS');
  return records as Pair[];
}

/** Opens, runs the calls, closes, and gives the calls' answers. */
export function session(run: Runner, path: string, params: string, calls: Call[]): unknown[] {
  const answers = run([['open', path, params], ...calls, ['close']]);
  expect([answers.shift(), answers.pop()]).toEqual(['SUCCESS', 'SUCCESS']);
  return answers;
}

export interface HistoryOptions {
  /** How many different keys there are. */
  keys?: number;
  /** Tkrzw cannot load a flat file of its own that ends with an empty value. */
  emptyValues?: boolean;
}

export class History {
  #state: number;
  readonly #options: Required<HistoryOptions>;

  constructor(seed: number, options: HistoryOptions = {}) {
    this.#state = seed;
    this.#options = { keys: 150, emptyValues: true, ...options };
  }

  below(limit: number): number {
    this.#state = (Math.imul(this.#state, 1664525) + 1013904223) >>> 0;
    return Math.floor((this.#state / 2 ** 32) * limit);
  }

  flip = () => this.below(2) === 0;

  pick<T>(choices: readonly T[]): T {
    return choices[this.below(choices.length)] as T;
  }

  /** Binary keys, and numbers in spellings that the comparators order and equate differently. */
  key = (): string => {
    const n = this.below(this.#options.keys);
    if (n === 0) return '';
    if (n % 4 === 0) return this.pick([`\0${n}`, `\xff${n}`, `${n}\0`]);
    const spellings = [`${n}`, `-${n}`, `0${n - 2}`, `${n}.5e1`, `${n} Key`, `${n - 1} key`];
    return spellings[n % 7] ?? `${n}-${'long'.repeat(40)}`;
  };

  value = (): string => {
    const least = this.#options.emptyValues ? 0 : 1;
    const size = least + this.below(this.pick([2, 2, 10, 40, 40, 200, 2000]));
    const alphabet = size < 3 ? 2 : this.pick([4, 256]);
    return String.fromCharCode(...Array.from({ length: size }, () => this.below(alphabet)));
  };

  /** Sets, appends and removals. */
  writes(count: number): Call[] {
    return Array.from({ length: count }, (): Call => {
      const choice = this.below(10);
      if (choice < 2) return ['remove', this.key()];
      if (choice < 3) return ['append', this.key(), this.value(), ','];
      return ['set', this.key(), this.value()];
    });
  }

  /** A call on one or a few records that every type answers alike. */
  recordCall(): Call {
    const { key, value, flip } = this;
    const maybe = () => (flip() ? value() : null);
    const expectation = () => (this.below(3) === 0 ? true : maybe());
    const twoKeys = () => [...new Set([key(), key()])];
    const pairs = () => twoKeys().map((k): [string, string | null] => [k, maybe()]);
    return this.pick<() => Call>([
      () => ['set', key(), value()],
      () => ['set', key(), value(), flip()],
      () => ['setAndGet', key(), value(), flip()],
      () => ['get', key()],
      () => ['getMulti', twoKeys()],
      () => (flip() ? ['remove', key()] : ['removeAndGet', key()]),
      () => (flip() ? ['removeMulti', twoKeys()] : ['count']),
      () => ['append', key(), value(), this.pick(['', ':'])],
      () => ['increment', key(), this.below(200) - 100, this.below(1000)],
      () => ['compareExchange', key(), expectation(), expectation()],
      () => ['compareExchangeMulti', pairs(), pairs()],
      () => ['rekey', key(), key(), flip(), flip()],
      () => ['editAt', key(), maybe()],
    ])();
  }

  /** For an ordered type. */
  walk(moves: readonly Move[], steps: readonly string[]): Call {
    return ['walk', this.pick(moves), this.key(), this.pick(steps)];
  }

  search(): Call {
    const mode = this.pick(['contain', 'end', 'containcase', 'containword', 'regex'] as const);
    const patterns = mode === 'regex' ? ['^-?1\\d$', '[24] [kK]ey'] : ['1', 'key', '5e1'];
    return ['search', mode, this.pick(patterns)];
  }
}
