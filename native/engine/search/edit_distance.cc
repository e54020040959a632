#include "search/edit_distance.h"

#include <algorithm>
#include <bit>
#include <numeric>

#include "util/error.h"

namespace tansu {
namespace {

constexpr uint64_t kMaxTableCells = uint64_t{1} << 30;

// The length of the character at the front: a lead byte with all its continuation bytes, or 1.
size_t character_size(Bytes text) {
  const auto size = static_cast<size_t>(std::countl_one(static_cast<uint8_t>(text[0])));
  if (size < 2 || size > 4 || size > text.size()) return 1;
  for (size_t i = 1; i < size; ++i) {
    if ((text[i] & 0xc0) != 0x80) return 1;
  }
  return size;
}

// Characters are only compared for equality, so their packed bytes do as well as code points.
void split_characters(Bytes text, bool utf8, std::vector<uint32_t>& characters) {
  characters.clear();
  while (!text.empty()) {
    const size_t size = utf8 ? character_size(text) : 1;
    uint32_t packed = 0;
    for (size_t i = 0; i < size; ++i) packed = packed << 8 | static_cast<uint8_t>(text[i]);
    characters.push_back(packed);
    text.remove_prefix(size);
  }
}

}  // namespace

EditDistance::EditDistance(Bytes pattern, bool utf8) : utf8_(utf8) {
  split_characters(pattern, utf8_, pattern_);
}

size_t EditDistance::to(Bytes text, size_t limit) {
  split_characters(text, utf8_, text_);
  std::span<const uint32_t> shorter = pattern_;
  std::span<const uint32_t> longer = text_;
  if (shorter.size() > longer.size()) std::swap(shorter, longer);
  while (!shorter.empty() && shorter.front() == longer.front()) {
    shorter = shorter.subspan(1);
    longer = longer.subspan(1);
  }
  while (!shorter.empty() && shorter.back() == longer.back()) {
    shorter = shorter.first(shorter.size() - 1);
    longer = longer.first(longer.size() - 1);
  }
  if (shorter.empty() || longer.size() - shorter.size() > limit) {
    return longer.size() - shorter.size();
  }
  if (longer.size() > kMaxTableCells / shorter.size()) {
    fail(Code::kInfeasible, "the edit distance of texts that differ over " +
                                std::to_string(shorter.size()) + " and " +
                                std::to_string(longer.size()) +
                                " characters costs too much; the limit on their product is 2^30");
  }

  row_.resize(shorter.size());
  std::iota(row_.begin(), row_.end(), 1);
  for (uint32_t i = 0; i < longer.size(); ++i) {
    uint32_t diagonal = i;
    uint32_t left = i + 1;
    uint32_t least = left;
    for (size_t j = 0; j < shorter.size(); ++j) {
      const uint32_t above = row_[j];
      left = std::min(std::min(above, left) + 1, diagonal + (shorter[j] != longer[i] ? 1 : 0));
      least = std::min(least, left);
      diagonal = above;
      row_[j] = left;
    }
    if (least > limit) return least;
  }
  return row_.back();
}

size_t edit_distance(Bytes a, Bytes b, bool utf8) { return EditDistance(a, utf8).to(b); }

size_t nearest_word(Bytes word, std::span<const std::string> choices) {
  constexpr size_t kLongestWord = 100;
  EditDistance from_word(word.substr(0, kLongestWord), false);
  size_t nearest = 0;
  size_t least = SIZE_MAX;
  for (size_t i = 0; i < choices.size(); ++i) {
    // Half of a difference in length is forgiven, so that "buckets" finds "numbuckets".
    const size_t size = std::min(word.size(), kLongestWord);
    const size_t gap = std::max(size, choices[i].size()) - std::min(size, choices[i].size());
    const size_t score = 2 * from_word.to(choices[i]) - gap;
    if (score < least) {
      least = score;
      nearest = i;
    }
  }
  return nearest;
}

}  // namespace tansu
