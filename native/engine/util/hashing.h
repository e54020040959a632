// The two hashes of Tkrzw's formats. They resemble MurmurHash64A and FNV-1a but differ from both,
// and files depend on every bit.
#pragma once

#include "util/coding.h"

namespace tansu {

// Chooses a key's bucket.
inline uint64_t primary_hash(Bytes key) {
  constexpr uint64_t kMul = 0xc6a4a7935bd1e995;
  const char* in = key.data();
  size_t left = key.size();
  uint64_t hash = 19780211 ^ (left * kMul);
  for (; left >= 8; in += 8, left -= 8) {
    const uint64_t block = load_le<uint64_t>(in) * kMul;
    hash = (hash * kMul) ^ ((block ^ block >> 47) * kMul);
  }
  if (left > 0) {
    uint64_t tail = 0;
    while (left-- > 0) tail = tail << 8 | static_cast<uint8_t>(in[left]);
    hash = (hash ^ tail) * kMul;
  }
  hash = (hash ^ hash >> 47) * kMul;
  return hash ^ hash >> 47;
}

// Chooses a key's shard.
inline uint64_t secondary_hash(Bytes key) {
  uint64_t hash = 14695981039346656037ULL;
  for (const char byte : key) hash = (hash ^ static_cast<uint8_t>(byte)) * 109951162811ULL;
  return hash;
}

constexpr uint32_t fold_hash(uint64_t hash) {
  return std::rotl(static_cast<uint32_t>(hash ^ hash >> 32), 16);
}

constexpr uint64_t hash_slot(uint64_t hash, uint64_t slots) {
  return slots <= UINT32_MAX ? fold_hash(hash) % static_cast<uint32_t>(slots) : hash % slots;
}

}  // namespace tansu
