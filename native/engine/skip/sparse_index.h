#pragma once

#include <vector>

#include "skip/record_parser.h"

namespace tansu {

// The places of evenly spaced records, so that a lookup follows only the last few links.
// At most 2 MiB, whatever the file's size. Immutable.
class SparseIndex {
 public:
  // About how many links it takes to build one.
  static uint64_t cost(const SkipHeader& header);

  // The file has at least one record.
  SparseIndex(SkipParser& parser, const SkipHeader& header);

  // No link above this level leads from one sample to before the next.
  uint32_t top_level() const { return top_level_; }
  // The last sample whose key is below `key` (or equal, if `or_equal`), else the first.
  SkipPosition sample_before(SkipParser& parser, Bytes key, bool or_equal) const;
  SkipPosition sample_at_or_before(uint64_t index) const;

 private:
  static constexpr uint64_t kMaxSamples = 128 * kKiB;

  static uint32_t sampling_level(const SkipHeader& header);
  SkipPosition sample(size_t n) const { return {offsets_[n], n * stride_}; }

  uint32_t top_level_;
  uint64_t stride_;
  // What every sample's key starts with, and the 8 bytes after it.
  std::string common_;
  std::vector<uint64_t> prefixes_;
  std::vector<uint64_t> offsets_;
};

}  // namespace tansu
