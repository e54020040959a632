// The timed loops. Each checks what the engine gave, and gives { value: per second, cut }.
// `cut` says that the time box ended the loop before it had been through all the records.
const { isDeepStrictEqual } = require('node:util');

const BATCH = 1000;
const CLOCK_EVERY = 32;

function check(condition, what) {
  if (!condition) throw new Error(`Wrong result: ${what}`);
}

function rate(done, total, started) {
  return { value: (done / (performance.now() - started)) * 1000, cut: done < total, done };
}

/** Calls `operation(i)` for each i below `total`, for at most `seconds`. */
function oneByOne(total, seconds, operation) {
  const started = performance.now();
  const deadline = started + seconds * 1000;
  let done = 0;
  while (done < total && performance.now() < deadline) {
    // Reading the clock costs a tenth of a fast call, so it is read seldom once the pace is known.
    const end = Math.min(total, done + (done < 10_000 ? CLOCK_EVERY : 8 * CLOCK_EVERY));
    while (done < end) operation(done++);
  }
  return rate(done, total, started);
}

/** As `oneByOne`, with `width` calls pending at all times. `accept` gets each result. */
async function inFlight(total, seconds, width, operation, accept) {
  const started = performance.now();
  const deadline = started + seconds * 1000;
  let next = 0;
  let end = total;
  const lane = async () => {
    while (next < end) {
      const i = next++;
      if (i % CLOCK_EVERY === 0 && performance.now() > deadline) end = next;
      const result = await operation(i);
      if (accept) accept(result, i);
    }
  };
  await Promise.all(Array.from({ length: width }, lane));
  return rate(end, total, started);
}

/** Reads back a thousand of the records that a load wrote, and passes its result on. */
function verified(db, records, result) {
  const stride = Math.ceil(result.done / 1000);
  for (let i = result.done - 1; i >= 0; i -= stride) {
    check(
      isDeepStrictEqual(db.get(records.keys[i]), records.value(i)),
      `record ${i} was not stored`,
    );
  }
  return result;
}

function setAsync(db, records, seconds, width) {
  const set = (i) => db.setAsync(records.keys[i], records.value(i));
  return inFlight(records.length, seconds, width, set).then((result) =>
    verified(db, records, result),
  );
}

/** One call a record. An engine that has no synchronous write has each one awaited. */
function set(db, records, seconds) {
  if (!db.set) return setAsync(db, records, seconds, 1);
  const result = oneByOne(records.length, seconds, (i) =>
    db.set(records.keys[i], records.value(i)),
  );
  return verified(db, records, result);
}

/** Writes all the records, in transactions. It is never cut, as other loads read what it wrote. */
async function fill(db, records, batch = BATCH) {
  const started = performance.now();
  for (let from = 0; from < records.length; from += batch) {
    await db.setMany(records, from, Math.min(from + batch, records.length));
  }
  return verified(db, records, rate(records.length, records.length, started));
}

function get(db, records, seconds, same = Object.is) {
  return oneByOne(records.length, seconds, (i) => {
    check(same(db.get(records.keys[i]), records.value(i)), 'get');
  });
}

function getAsync(db, records, seconds, width) {
  const accept = (value, i) => check(value === records.value(i), 'asynchronous get');
  return inFlight(records.length, seconds, width, (i) => db.getAsync(records.keys[i]), accept);
}

/** Scans `count` standard records as strings. */
async function scan(db, count, method = 'scan') {
  const started = performance.now();
  let seen = 0;
  let sum = 0;
  await db[method]((key, value) => {
    seen++;
    sum += key.length + value.length;
  });
  check(seen === count && sum === count * 116, `a scan gave ${seen} of ${count} records`);
  return rate(count, count, started);
}

/** Collects durations in steps of a microsecond. */
class Pauses {
  #counts = new Uint32Array(10_000);
  #total = 0;
  worstMs = 0;

  /** Calls `operation(i)` for each i below `total`, timing each call. Gives the milliseconds. */
  time(total, operation) {
    const started = performance.now();
    let before = started;
    for (let i = 0; i < total; i++) {
      operation(i);
      const after = performance.now();
      const ms = after - before;
      this.#counts[Math.min(Math.ceil(ms * 1000), this.#counts.length - 1)]++;
      if (ms > this.worstMs) this.worstMs = ms;
      before = after;
    }
    this.#total += total;
    return before - started;
  }

  percentileUs(fraction) {
    let seen = 0;
    return this.#counts.findIndex((count) => {
      seen += count;
      return seen >= this.#total * fraction;
    });
  }
}

module.exports = {
  Pauses,
  check,
  fill,
  get,
  getAsync,
  inFlight,
  oneByOne,
  scan,
  set,
  setAsync,
  verified,
};
