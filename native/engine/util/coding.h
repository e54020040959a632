// The integer encodings of Tkrzw's formats: big-endian fields, and base-128 numbers with the most
// significant group first.
#pragma once

#include <bit>
#include <string>

#include "util/bytes.h"

namespace tansu {

static_assert(std::endian::native == std::endian::little);

template <typename Word>
Word load_le(const char* in) {
  Word word;
  std::memcpy(&word, in, sizeof word);
  return word;
}

template <typename Word>
char* store_le(char* out, Word word) {
  std::memcpy(out, &word, sizeof word);
  return out + sizeof word;
}

inline uint64_t load_be(const char* in, size_t width) {
  if (width == 4) return __builtin_bswap32(load_le<uint32_t>(in));
  if (width == 8) return __builtin_bswap64(load_le<uint64_t>(in));
  uint64_t n = 0;
  for (size_t i = 0; i < width; ++i) n = n << 8 | static_cast<uint8_t>(in[i]);
  return n;
}

inline char* store_be(char* out, uint64_t n, size_t width) {
  if (width == 4) return store_le(out, __builtin_bswap32(static_cast<uint32_t>(n)));
  if (width == 8) return store_le(out, __builtin_bswap64(n));
  for (size_t i = width; i-- > 0; n >>= 8) out[i] = static_cast<char>(n);
  return out + width;
}

inline constexpr size_t kMaxVarSize = 10;

constexpr size_t var_size(uint64_t n) { return n < 128 ? 1 : (std::bit_width(n) + 6) / 7; }

inline char* store_var(char* out, uint64_t n) {
  for (size_t group = var_size(n) - 1; group > 0; --group) {
    *out++ = static_cast<char>(n >> (7 * group) | 0x80);
  }
  *out++ = static_cast<char>(n & 0x7f);
  return out;
}

// Returns the end of the number, or null if it runs past `end` or past 63 bits.
inline const char* load_var(const char* in, const char* end, uint64_t& n) {
  n = 0;
  for (size_t i = 1; i < kMaxVarSize && in < end; ++i) {
    const auto byte = static_cast<uint8_t>(*in++);
    n = n << 7 | (byte & 0x7f);
    if (byte < 0x80) return in;
  }
  return nullptr;
}

// Takes var(length) and that many bytes off the front of `in`. False if they are not all there.
inline bool take_str(Bytes& in, Bytes& str) {
  const char* end = in.data() + in.size();
  uint64_t size = 0;
  const char* start = load_var(in.data(), end, size);
  if (start == nullptr || size > static_cast<uint64_t>(end - start)) return false;
  str = Bytes(start, size);
  in = Bytes(start + size, static_cast<size_t>(end - start) - size);
  return true;
}

inline void append_be(std::string& out, uint64_t n, size_t width) {
  char field[8];
  out.append(field, store_be(field, n, width));
}

inline void append_var(std::string& out, uint64_t n) {
  char field[kMaxVarSize];
  out.append(field, store_var(field, n));
}

inline void append_str(std::string& out, Bytes str) {
  append_var(out, str.size());
  out.append(str);
}

// How `increment` reads a value: its first 8 bytes or fewer, big-endian.
inline uint64_t counter_value(Bytes value) {
  return load_be(value.data(), value.size() < 8 ? value.size() : 8);
}

}  // namespace tansu
