#include "util/comparator.h"

#include <random>

#include "support/store_records.h"
#include "util/coding.h"

namespace tansu::test {
namespace {

using Kind = Comparator::Kind;

// Keys within a group are equal, and the groups ascend.
void check_ranking(Kind kind, const std::vector<std::vector<std::string>>& groups) {
  const Comparator comparator(kind);
  for (size_t i = 0; i < groups.size(); ++i) {
    for (size_t j = 0; j < groups.size(); ++j) {
      for (const std::string& a : groups[i]) {
        for (const std::string& b : groups[j]) {
          CAPTURE(a);
          CAPTURE(b);
          CHECK((comparator.compare(a, b) < 0) == (i < j));
          CHECK((comparator.compare(a, b) == 0) == (i == j));
        }
      }
    }
  }
}

}  // namespace

TEST_CASE("each comparator finds Tkrzw's trees and indexes in strictly ascending order") {
  const std::pair<std::string, Kind> samples[] = {
      {"lexicalcase", Kind::kLexicalCase}, {"decimal", Kind::kDecimal},
      {"hexadecimal", Kind::kHexadecimal}, {"realnumber", Kind::kRealNumber},
      {"signed", Kind::kSignedBigEndian},  {"float", Kind::kFloatBigEndian}};
  for (const auto& [name, kind] : samples) {
    for (const bool pair : {false, true}) {
      const std::string sample = (pair ? "index-" : "tree-") + name;
      CAPTURE(sample);
      std::vector<std::string> keys;
      for (const auto& [key, value] : sample_records(sample)) {
        std::string& stored = keys.emplace_back(pair ? "" : key);
        if (!pair) continue;
        append_str(stored, key);
        append_str(stored, value);
      }
      REQUIRE(keys.size() > 10);
      for (size_t i = 1; i < keys.size(); ++i) {
        CHECK(Comparator(kind, pair).compare(keys[i - 1], keys[i]) < 0);
        CHECK(Comparator(kind, pair).compare(keys[i], keys[i - 1]) > 0);
      }
    }
  }
}

TEST_CASE("text keys rank as Tkrzw parses them") {
  check_ranking(Kind::kLexical, {{""}, {std::string(1, '\0')}, {"A"}, {"a"}, {"ab"}, {"\xff"}});
  check_ranking(Kind::kLexicalCase, {{""}, {"_"}, {"A", "a"}, {"aB", "Ab"}, {"\xc4"}, {"\xe4"}});
  check_ranking(Kind::kDecimal, {{"9223372036854775808"},
                                 {"-1", "18446744073709551615", "- 1"},
                                 {"", "abc", "-0", "+-1"},
                                 {"7", "007", " + 7x", "7.9"},
                                 {"10"}});
  check_ranking(Kind::kHexadecimal,
                {{"ffffffffffffffff"}, {"", "-1", "0x"}, {"a", "0XA", " 0x0ag"}, {"10"}});
  check_ranking(Kind::kRealNumber, {{"nan", "NaN1"},
                                    {"-inf", " -INFINITY"},
                                    {"-1.5", "- 15e-1"},
                                    {"", "0", "-0", "x"},
                                    {".5", "0.50"},
                                    {"1", "1.00000000000000009e5"},
                                    {"100", "1E2", "1e +2"},
                                    {"inf", "1e999"}});
}

TEST_CASE("binary keys rank by the number that their length makes of them") {
  const auto hex = from_hex;
  check_ranking(Kind::kSignedBigEndian,
                {{hex("8000000000000000")},
                 {hex("ff"), hex("ffff"), hex("ffffffff"), hex("ffffffffffffffff00")},
                 {"", hex("00")},
                 {hex("ffffff")},
                 {hex("ffffffffff")}});
  check_ranking(Kind::kFloatBigEndian, {{"", hex("7fc00000"), hex("fff8000000000001")},
                                        {hex("ff800000")},
                                        {hex("80000000"), hex("0000000000000000")},
                                        {hex("3f800000ff"), hex("3ff0000000000000"),
                                         hex("aaaaaaaaaaaa3fff8000000000000000")},
                                        {hex("7ff0000000000000")}});
}

TEST_CASE("every comparator is a total order on any bytes") {
  std::mt19937 random(1);
  const Bytes alphabet("\0\1\2\x7f\x80\xff -+.019aefinxE", 20);
  std::vector<std::string> keys(300);
  for (std::string& key : keys) {
    for (size_t n = random() % 18; n > 0; --n) key += alphabet[random() % alphabet.size()];
  }
  for (const unsigned code : {1, 2, 3, 4, 5, 6, 7, 101, 102, 103, 104, 105, 106, 107}) {
    const Comparator comparator = Comparator::from_code(code).value();
    CHECK(comparator.code() == code);
    std::stable_sort(keys.begin(), keys.end(),
                     [&](Bytes a, Bytes b) { return comparator.compare(a, b) < 0; });
    for (int i = 0; i < 2000; ++i) {
      const auto [a, b] = std::minmax<size_t>({random() % keys.size(), random() % keys.size()});
      REQUIRE(comparator.compare(keys[a], keys[b]) <= 0);
      REQUIRE(comparator.compare(keys[b], keys[a]) >= 0);
    }
  }
  for (const unsigned code : {0, 8, 100, 108, 255}) CHECK_FALSE(Comparator::from_code(code));
}

}  // namespace tansu::test
