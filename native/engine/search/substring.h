#pragma once

#include <string>
#include <vector>

#include "util/bytes.h"

namespace tansu {

// Finds one pattern in time linear in the text (Knuth, Morris and Pratt), whatever both hold.
class Substring {
 public:
  struct Rules {
    // ASCII letters only.
    bool ignore_case = false;
    // Neither end of the occurrence may lie between two ASCII letters or digits.
    bool whole_word = false;
  };

  Substring(Bytes pattern, Rules rules);

  bool occurs_in(Bytes text) const;

 private:
  // How much of the pattern is matched after `next`, if `matched` bytes were before it.
  size_t advance(size_t matched, char next) const;

  std::string pattern_;
  Rules rules_;
  // For each prefix of the pattern, the longest shorter prefix that also ends it.
  std::vector<size_t> fallback_;
};

}  // namespace tansu
