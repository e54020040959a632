// The records of the benchmark. Everything is seeded, so each engine gets the same ones.

/** Gives a function that draws whole numbers below its argument. */
function randomSource(seed) {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}

/** `count` numbers from `first` on, in random order. */
function shuffled(count, seed, first = 0) {
  const random = randomSource(seed);
  const ids = new Int32Array(count);
  for (let i = 0; i < count; i++) {
    const j = random(i + 1);
    ids[i] = ids[j];
    ids[j] = first + i;
  }
  return ids;
}

/** Ids below `count`, the i-th most popular drawn in proportion to 1/i, as Zipf's law has it. */
function skewed(count, draws, seed) {
  const random = randomSource(seed);
  const ids = shuffled(count, seed);
  const rank = () => Math.floor((count + 1) ** (random(2 ** 30) / 2 ** 30)) - 1;
  return Int32Array.from({ length: draws }, () => ids[rank()]);
}

/** Makes V8 hold the string in one piece, as it holds one that was read from input. */
const flat = (text) => Buffer.from(text).toString();

const digits = Buffer.alloc(16);

/** Sixteen bytes. */
function keyOf(id) {
  for (let i = 15, rest = id; i >= 0; i--, rest = (rest / 10) | 0) digits[i] = 48 + (rest % 10);
  return digits.latin1Slice(0, 16);
}

/** `count` strings of `length` random characters: no compressor that a peer has shrinks them. */
function randomStrings(count, length, [first, last] = [33, 126]) {
  const random = randomSource(length);
  const units = new Uint16Array(length);
  return Array.from({ length: count }, () => {
    for (let i = 0; i < length; i++) units[i] = first + random(last - first + 1);
    return flat(Buffer.from(units.buffer).toString('utf16le'));
  });
}

/** Records with these ids: their keys are made ahead, and their values taken from a pool. */
function recordsOf(ids, { key, values }) {
  return {
    length: ids.length,
    keys: Array.from(ids, key),
    value: (i) => values[ids[i] % values.length],
  };
}

/** The standard record: a 16-byte key and a 100-byte value. */
function standardShape() {
  return { key: keyOf, values: randomStrings(4099, 100) };
}

const RECORD_SIZE = 116;

module.exports = {
  RECORD_SIZE,
  flat,
  keyOf,
  randomSource,
  randomStrings,
  recordsOf,
  shuffled,
  skewed,
  standardShape,
};
