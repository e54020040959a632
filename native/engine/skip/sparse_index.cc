#include "skip/sparse_index.h"

#include "util/key_prefix.h"

namespace tansu {

uint32_t SparseIndex::sampling_level(const SkipHeader& header) {
  const SkipLayout& layout = header.layout;
  uint32_t level = 1;
  while (level < layout.max_level && header.count / layout.span_of(level) >= kMaxSamples) ++level;
  return level;
}

uint64_t SparseIndex::cost(const SkipHeader& header) {
  return header.count / header.layout.span_of(sampling_level(header));
}

SparseIndex::SparseIndex(SkipParser& parser, const SkipHeader& header) {
  const uint32_t level = sampling_level(header);
  // More than one only if the file has too few levels for its count.
  const uint64_t links_per_sample = cost(header) / kMaxSamples + 1;
  top_level_ = links_per_sample == 1 ? level - 1 : level;
  stride_ = links_per_sample * header.layout.span_of(level);
  for (std::optional at = SkipPosition(); at; at = parser.follow(*at, level)) {
    if (at->index % stride_ != 0) continue;
    if (offsets_.size() == kMaxSamples) {
      // The header's count was too low, so the last sample has far more than a stride behind it.
      top_level_ = header.layout.max_level;
      break;
    }
    offsets_.push_back(at->offset);
  }

  common_ = parser.read(sample(0)).key;
  common_.resize(shared_length(common_, parser.read(sample(offsets_.size() - 1)).key));
  prefixes_.reserve(offsets_.size());
  for (size_t n = 0; n < offsets_.size(); ++n) {
    const Bytes key = parser.read(sample(n)).key;
    prefixes_.push_back(key_prefix(key.substr(std::min(common_.size(), key.size()))));
  }
}

SkipPosition SparseIndex::sample_before(SkipParser& parser, Bytes key, bool or_equal) const {
  if (!key.starts_with(common_)) return sample(key < common_ ? 0 : offsets_.size() - 1);
  const uint64_t prefix = key_prefix(key.substr(common_.size()));
  size_t low = 0;
  for (size_t size = offsets_.size(); size > 1;) {
    const size_t half = size / 2;
    bool before = prefixes_[low + half] < prefix;
    if (prefixes_[low + half] == prefix) {
      before = parser.read(sample(low + half)).key.compare(key) < (or_equal ? 1 : 0);
    }
    low += before ? half : 0;
    size -= half;
  }
  return sample(low);
}

SkipPosition SparseIndex::sample_at_or_before(uint64_t index) const {
  return sample(std::min<uint64_t>(index / stride_, offsets_.size() - 1));
}

}  // namespace tansu
