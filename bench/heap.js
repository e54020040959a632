const { readFileSync } = require('node:fs');
const { getHeapStatistics } = require('node:v8');

/** Resident memory that is neither a mapped file nor JavaScript's. */
function nativeBytes() {
  const anonymous = readFileSync('/proc/self/status', 'utf8').match(/RssAnon:\s+(\d+)/)[1] * 1024;
  const { total_physical_size: objects, external_memory: buffers } = getHeapStatistics();
  return anonymous - objects - buffers;
}

/** Follows how far the native heap grows from the time this is made. */
class NativeHeap {
  #start = nativeBytes();
  peak = 0;

  sample() {
    this.peak = Math.max(this.peak, nativeBytes() - this.#start);
  }
}

module.exports = { NativeHeap };
