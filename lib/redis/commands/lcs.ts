// LCS: the longest common subsequence of two strings.
import type { Bytes } from '../base/bytes.js';
import { toInteger } from '../base/numbers.js';
import { fail, failSyntax, fieldsReply } from '../base/reply.js';
import type { Run } from '../core/command.js';
import { oneOf } from './shared.js';

/** A stretch that is the same in both strings. */
interface Match {
  inA: number;
  inB: number;
  length: number;
}

/** The stretches that make up the subsequence, the last one first. */
function findMatches(a: Bytes, b: Bytes): Match[] {
  const width = b.length + 1;
  const lengths = new Uint32Array((a.length + 1) * width);
  for (let i = 1; i <= a.length; i++) {
    for (let j = 1, at = i * width + 1; j <= b.length; j++, at++) {
      lengths[at] =
        a.charCodeAt(i - 1) === b.charCodeAt(j - 1)
          ? lengths[at - width - 1] + 1
          : Math.max(lengths[at - width], lengths[at - 1]);
    }
  }
  const matches: Match[] = [];
  for (let i = a.length, j = b.length; i > 0 && j > 0; ) {
    let length = 0;
    for (; i > 0 && j > 0 && a[i - 1] === b[j - 1]; i--, j--) length++;
    if (length > 0) matches.push({ inA: i, inB: j, length });
    else if (lengths[(i - 1) * width + j] > lengths[i * width + j - 1]) i--;
    else j--;
  }
  return matches;
}

export const lcs: Run = (call, [first, second, ...args]) => {
  const [a, b] = [call.key(first), call.key(second)].map(({ header }) =>
    header && header.type !== 'string'
      ? fail('The specified keys must contain string values')
      : (header?.body ?? ''),
  );
  const options = new Set<string>();
  let shortest = 0;
  for (let i = 0; i < args.length; i++) {
    const option = oneOf(args[i], 'idx', 'len', 'withmatchlen', 'minmatchlen');
    options.add(option);
    if (option === 'minmatchlen') shortest = toInteger(args[++i] ?? failSyntax());
  }
  if (options.has('idx') && options.has('len')) {
    fail('If you want both the length and indexes, please just use IDX.');
  }
  if ((a.length + 1) * (b.length + 1) * 4 > call.instance.config.maxValue) {
    fail('Insufficient memory, transient memory for LCS exceeds proto-max-bulk-len');
  }

  const matches = findMatches(a, b);
  const common = matches.reduce((text, { inA, length }) => a.slice(inA, inA + length) + text, '');
  if (!options.has('idx')) return options.has('len') ? common.length : common;
  const shown = matches
    .filter(({ length }) => length >= shortest)
    .map(({ inA, inB, length }) => [
      [inA, inA + length - 1],
      [inB, inB + length - 1],
      ...(options.has('withmatchlen') ? [length] : []),
    ]);
  return fieldsReply({ matches: shown, len: common.length });
};
