#pragma once

#include <algorithm>

#include "util/coding.h"

namespace tansu {

// A key's first 8 bytes as a number. Keys with different prefixes sort bytewise as these do.
inline uint64_t key_prefix(Bytes key) {
  if (key.size() >= 8) return load_be(key.data(), 8);
  return key.empty() ? 0 : load_be(key.data(), key.size()) << 8 * (8 - key.size());
}

// How many leading bytes two keys have in common.
inline size_t shared_length(Bytes a, Bytes b) {
  return static_cast<size_t>(std::mismatch(a.begin(), a.end(), b.begin(), b.end()).first -
                             a.begin());
}

}  // namespace tansu
