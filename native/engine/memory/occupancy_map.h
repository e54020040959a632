#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

namespace tansu {

// A set of bucket numbers that finds the next member in a few steps, however sparse it is.
// A bit of each level says whether a word of the level below is non-zero.
class OccupancyMap {
 public:
  explicit OccupancyMap(size_t size) {
    do {
      size = (size + 63) / 64;
      levels_.emplace_back(size);
    } while (size > 1);
  }

  void insert(size_t n) {
    for (std::vector<uint64_t>& level : levels_) {
      level[n / 64] |= uint64_t{1} << n % 64;
      n /= 64;
    }
  }

  void erase(size_t n) {
    for (std::vector<uint64_t>& level : levels_) {
      level[n / 64] &= ~(uint64_t{1} << n % 64);
      n /= 64;
      if (level[n] != 0) return;
    }
  }

  // The least member that is at least `n`.
  std::optional<size_t> next(size_t n) const {
    for (size_t depth = 0; depth < levels_.size() && n / 64 < levels_[depth].size(); ++depth) {
      if (const uint64_t rest = levels_[depth][n / 64] >> n % 64; rest != 0) {
        n += std::countr_zero(rest);
        while (depth-- > 0) n = n * 64 + std::countr_zero(levels_[depth][n]);
        return n;
      }
      n = n / 64 + 1;
    }
    return std::nullopt;
  }

 private:
  std::vector<std::vector<uint64_t>> levels_;
};

}  // namespace tansu
