#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace tansu {

// Bytes that someone else owns. data() may be null when empty.
using Bytes = std::string_view;

inline constexpr uint64_t kKiB = 1024;
inline constexpr uint64_t kMiB = 1024 * kKiB;
inline constexpr uint64_t kGiB = 1024 * kMiB;

inline constexpr size_t kMaxKeySize = kMiB;
inline constexpr size_t kMaxValueSize = kGiB;

// Returns the end of the copy. Unlike memcpy, it accepts an empty view with a null pointer.
inline char* copy_bytes(char* out, Bytes bytes) {
  if (!bytes.empty()) std::memcpy(out, bytes.data(), bytes.size());
  return out + bytes.size();
}

// `unit` is a power of two.
constexpr uint64_t align_up(uint64_t n, uint64_t unit) { return (n + unit - 1) & ~(unit - 1); }

}  // namespace tansu
