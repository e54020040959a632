#include "database/options/option_value.h"

#include <algorithm>
#include <cerrno>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <utility>

#include "io/paths.h"
#include "search/edit_distance.h"
#include "util/error.h"
#include "util/text.h"

namespace tansu {
namespace {

std::string_view kind_description(OptionEntry::Kind kind) {
  constexpr std::array<std::string_view, 5> kDescriptions = {"a boolean", "a number", "a string",
                                                             "bytes", "an array"};
  return kDescriptions[static_cast<size_t>(kind)];
}

std::string without_affixes(std::string_view word, OptionValue::Words affixes) {
  std::string stem = fold_spelling(word);
  for (const std::string_view affix : affixes) {
    if (stem.starts_with(affix)) stem.erase(0, affix.size());
    if (stem.ends_with(affix)) stem.resize(stem.size() - affix.size());
  }
  return stem;
}

// Removes up to `most` of these characters from the front, and gives them.
std::string take_any_of(std::string_view& text, std::string_view characters,
                        size_t most = std::string_view::npos) {
  std::string taken(text.substr(0, std::min(text.find_first_not_of(characters), most)));
  text.remove_prefix(taken.size());
  return taken;
}

// Removes the number from the front. NaN if there is none, or if a double cannot hold it.
// Apple's C++ library has no from_chars for a double. strtod follows the locale, so it gets no
// decimal point.
double take_number(std::string_view& text) {
  constexpr std::string_view kDigits = "0123456789";
  const double sign = take_any_of(text, "-", 1).empty() ? 1 : -1;
  if (const std::string word = lower_ascii(text); word == "inf" || word == "infinity") {
    text = {};
    return sign * INFINITY;
  }
  const std::string whole = take_any_of(text, kDigits);
  const std::string fraction = take_any_of(text, ".", 1).empty() ? "" : take_any_of(text, kDigits);
  if (whole.empty() && fraction.empty()) return NAN;
  int64_t exponent = 0;
  if (!take_any_of(text, "eE", 1).empty()) {
    const bool is_negative = take_any_of(text, "+-", 1) == "-";
    const std::string digits = take_any_of(text, kDigits);
    int size = 0;
    if (std::from_chars(digits.data(), digits.data() + digits.size(), size).ec != std::errc())
      return NAN;
    exponent = is_negative ? -size : size;
  }
  const std::string plain =
      whole + fraction + "e" + std::to_string(exponent - std::ssize(fraction));
  errno = 0;
  const double n = std::strtod(plain.c_str(), nullptr);
  return errno == ERANGE ? NAN : sign * n;
}

// k, M, G, T and P are powers of 1000; with an i, of 1024. NaN for any other unit.
double unit_factor(std::string_view unit) {
  const std::string lower = lower_ascii(trim(unit));
  if (lower.empty()) return 1;
  const size_t index = std::string_view("kmgtp").find(lower[0]);
  const std::string_view rest = std::string_view(lower).substr(1);
  const bool binary = rest == "i" || rest == "ib";
  if (index == std::string_view::npos || !(binary || rest.empty() || rest == "b")) return NAN;
  return std::pow(binary ? 1024.0 : 1000.0, static_cast<double>(index + 1));
}

}  // namespace

std::string fold_spelling(std::string_view word) {
  std::string folded = lower_ascii(word);
  std::erase_if(folded, [](char c) { return c == '-' || c == '_'; });
  return folded;
}

OptionValue::OptionValue(std::span<const OptionEntry> entries)
    : name_(entries.front().name), kind_(entries.front().kind), is_param_(false) {
  for (const OptionEntry& entry : entries) items_.push_back(entry.text);
}

OptionValue::OptionValue(std::string name, std::string text)
    : name_(std::move(name)),
      kind_(OptionEntry::Kind::kString),
      is_param_(true),
      items_{std::move(text)} {}

void OptionValue::refuse(const std::string& requirement) const {
  fail(Code::kInvalidArgument, "option " + in_quotes(name_) + " " + requirement);
}

void OptionValue::expect(OptionEntry::Kind kind, std::string_view description) const {
  if (kind_ == kind || is_param_) return;
  refuse("must be " + std::string(description) + ", not " + std::string(kind_description(kind_)));
}

const std::string& OptionValue::single_text() const {
  expect(OptionEntry::Kind::kString, "a string");
  return items_.front();
}

bool OptionValue::boolean() {
  expect(OptionEntry::Kind::kBoolean, "true or false");
  const std::string word = lower_ascii(items_.front());
  const auto is_one_of = [&](Words words) {
    return std::find(words.begin(), words.end(), word) != words.end();
  };
  const bool yes = is_one_of({"true", "t", "yes", "y", "on", "1"});
  if (!yes && !is_one_of({"false", "f", "no", "n", "off", "0"})) {
    refuse("must be true or false, not " + in_quotes(items_.front()));
  }
  meaning_ = yes ? "true" : "false";
  return yes;
}

double OptionValue::number() const {
  expect(OptionEntry::Kind::kNumber, "a number");
  std::string_view rest = items_.front();
  const double n = take_number(rest);
  if (rest.empty()) return n;
  // "1.1Ki" is as whole as it can be.
  return is_param_ ? std::round(n * unit_factor(rest)) : NAN;
}

bool OptionValue::is_infinity() const { return number() == INFINITY; }

uint64_t OptionValue::integer(uint64_t min, uint64_t max) {
  const double n = number();
  const std::string rule = "must be a whole number from " + std::to_string(min) + " to " +
                           std::to_string(max) + ", not " + in_quotes(items_.front());
  if (std::isnan(n)) refuse(rule);
  const double nearest =
      std::clamp(std::round(n), static_cast<double>(min), static_cast<double>(max));
  meaning_ = std::to_string(static_cast<uint64_t>(nearest));
  if (nearest != n) refuse(rule + "; the nearest valid value is " + meaning_);
  return static_cast<uint64_t>(nearest);
}

std::optional<uint64_t> OptionValue::tuning(uint64_t min, uint64_t max) {
  if (is_param_ && items_.front() == "-1") return std::nullopt;
  return integer(min, max);
}

std::string OptionValue::text() { return meaning_ = single_text(); }

std::string OptionValue::bytes() {
  if (kind_ != OptionEntry::Kind::kBytes) expect(OptionEntry::Kind::kString, "a string or bytes");
  return meaning_ = items_.front();
}

void OptionValue::check_path(const std::string& path) const {
  if (path.find('\0') != std::string::npos) refuse("must be a path, which has no zero byte");
}

std::string OptionValue::path() {
  check_path(single_text());
  return text();
}

std::vector<std::string> OptionValue::paths() {
  expect(OptionEntry::Kind::kListItem, "an array of paths");
  std::vector<std::string> all = words();
  for (const std::string& path : all) {
    if (path.empty()) refuse("must not hold an empty path");
    check_path(path);
    meaning_ += path + '\0';
  }
  return all;
}

std::vector<std::string> OptionValue::words() {
  if (kind_ == OptionEntry::Kind::kListItem) return items_;
  expect(OptionEntry::Kind::kString, "a string or an array of strings");
  std::vector<std::string> words;
  for (const std::string_view part : split_nonempty(items_.front(), ':')) {
    // The colon of a drive, as in `D:\data`, parts nothing.
    const std::string whole = words.empty() ? "" : words.back() + ':' + std::string(part);
    if (!words.empty() && root_size(whole) == words.back().size() + 2) {
      words.back() = whole;
    } else {
      words.emplace_back(part);
    }
  }
  return words;
}

size_t OptionValue::match(std::string_view word, Words choices, Words affixes, Aliases aliases) {
  std::string stem = without_affixes(word, affixes);
  for (const auto& [alias, choice] : aliases) {
    if (stem == alias) stem = without_affixes(choice, affixes);
  }
  std::vector<std::string> stems;
  std::string listed;
  for (const std::string_view choice : choices) {
    stems.push_back(without_affixes(choice, affixes));
    listed += (listed.empty() ? "" : ", ") + std::string(choice);
  }
  const size_t nearest = nearest_word(stem, stems);
  if (stems[nearest] != stem) {
    refuse("cannot be " + in_quotes(word) + "; did you mean " +
           in_quotes(choices.begin()[nearest]) + "? The choices are " + listed);
  }
  meaning_ += stem + ':';
  return nearest;
}

}  // namespace tansu
