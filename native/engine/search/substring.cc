#include "search/substring.h"

#include "util/text.h"

namespace tansu {
namespace {

bool is_word_byte(char c) {
  return (c >= '0' && c <= '9') || (lower_ascii(c) >= 'a' && lower_ascii(c) <= 'z');
}

bool cuts_word(Bytes text, size_t at) {
  return at > 0 && at < text.size() && is_word_byte(text[at - 1]) && is_word_byte(text[at]);
}

}  // namespace

Substring::Substring(Bytes pattern, Rules rules)
    : pattern_(rules.ignore_case ? lower_ascii(pattern) : std::string(pattern)),
      rules_(rules),
      fallback_(pattern.size() + 1) {
  for (size_t size = 2; size <= pattern_.size(); ++size) {
    fallback_[size] = advance(fallback_[size - 1], pattern_[size - 1]);
  }
}

size_t Substring::advance(size_t matched, char next) const {
  while (matched > 0 && pattern_[matched] != next) matched = fallback_[matched];
  return pattern_[matched] == next ? matched + 1 : 0;
}

bool Substring::occurs_in(Bytes text) const {
  if (pattern_.empty()) return true;
  size_t matched = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    matched = advance(matched, rules_.ignore_case ? lower_ascii(text[i]) : text[i]);
    if (matched < pattern_.size()) continue;
    if (!rules_.whole_word || !(cuts_word(text, i + 1 - matched) || cuts_word(text, i + 1))) {
      return true;
    }
    matched = fallback_[matched];
  }
  return false;
}

}  // namespace tansu
