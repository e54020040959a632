#include "hash/file_access.h"

#include <algorithm>

namespace tansu::hash {
namespace {

constexpr uint64_t kZerosSize = 64 * kKiB;

const char* zeros() {
  // Not const, so that it takes no room in the binary.
  static char block[kZerosSize];
  return block;
}

}  // namespace

uint64_t find_nonzero(const File& file, uint64_t from, uint64_t to) {
  std::string scratch;
  for (uint64_t step = 64; from < to; step = std::min(2 * step, kZerosSize)) {
    const Bytes chunk = file.view(from, std::min(step, to - from), scratch);
    if (chunk != Bytes(zeros(), chunk.size())) return from + chunk.find_first_not_of('\0');
    from += chunk.size();
  }
  return to;
}

void write_zeros(File& file, uint64_t from, uint64_t to) {
  for (; from < to; from += kZerosSize) {
    file.write(from, {zeros(), std::min(kZerosSize, to - from)});
  }
}

}  // namespace tansu::hash
