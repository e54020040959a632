// The linker's --wrap sends the engine's calls here, so the engine needs no switch of its own.
#include "blind_checksums.h"

#include "util/checksum.h"

#define CRC32_SYMBOL "_ZN5tansu5crc32ESt17basic_string_viewIcSt11char_traitsIcEEj"
#define SUM_SYMBOL "_ZN5tansu8byte_sumESt17basic_string_viewIcSt11char_traitsIcEE"
#define BOTH_SYMBOL \
  "_ZN5tansu13crc32_and_sumESt17basic_string_viewIcSt11char_traitsIcEENS_9CrcAndSumE"

namespace tansu::fuzz {
namespace {

bool is_blind = false;

}  // namespace

void blind_checksums() { is_blind = true; }

uint32_t real_crc32(Bytes bytes, uint32_t previous) asm("__real_" CRC32_SYMBOL);
uint32_t wrap_crc32(Bytes bytes, uint32_t previous) asm("__wrap_" CRC32_SYMBOL);
uint64_t real_sum(Bytes bytes) asm("__real_" SUM_SYMBOL);
uint64_t wrap_sum(Bytes bytes) asm("__wrap_" SUM_SYMBOL);
CrcAndSum real_both(Bytes bytes, CrcAndSum previous) asm("__real_" BOTH_SYMBOL);
CrcAndSum wrap_both(Bytes bytes, CrcAndSum previous) asm("__wrap_" BOTH_SYMBOL);

// The real functions still run, so that a range out of bounds is still caught.

uint32_t wrap_crc32(Bytes bytes, uint32_t previous) {
  const uint32_t crc = real_crc32(bytes, previous);
  return is_blind ? 0 : crc;
}

uint64_t wrap_sum(Bytes bytes) {
  const uint64_t sum = real_sum(bytes);
  return is_blind ? 0 : sum;
}

CrcAndSum wrap_both(Bytes bytes, CrcAndSum previous) {
  const CrcAndSum both = real_both(bytes, previous);
  return is_blind ? CrcAndSum() : both;
}

}  // namespace tansu::fuzz
