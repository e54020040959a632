#pragma once

#include <span>
#include <string>
#include <vector>

#include "util/bytes.h"

namespace tansu {

// Levenshtein distances from one pattern, over code points or bytes. A byte that is not part of
// valid UTF-8 counts as a character of its own.
class EditDistance {
 public:
  EditDistance(Bytes pattern, bool utf8);

  // Exact up to `limit`; beyond it, any greater number. Throws INFEASIBLE if both texts are so long
  // that the answer would take seconds.
  size_t to(Bytes text, size_t limit = SIZE_MAX);

 private:
  bool utf8_;
  std::vector<uint32_t> pattern_;
  std::vector<uint32_t> text_;
  std::vector<uint32_t> row_;
};

size_t edit_distance(Bytes a, Bytes b, bool utf8);

// For "did you mean": the place of the first choice that is most like `word`.
size_t nearest_word(Bytes word, std::span<const std::string> choices);

}  // namespace tansu
