#pragma once

#include "skip/skip_builder.h"

namespace tansu {

// What becomes of the values that share a key when a skip file is written.
struct Reduction {
  enum class Kind : uint8_t {
    kKeepAll,
    kApplyMarkers,
    kFirst,
    kSecond,
    kLast,
    kConcat,
    kTotal,
    kTotalBigEndian,
  };

  // Takes Tkrzw's short and long names in any case; empty means none. Else INVALID_ARGUMENT.
  static Reduction named(Bytes name);

  Kind kind = Kind::kKeepAll;
  Bytes delimiter{};
};

// Folds each key's values as they stream by, and hands the outcome to a builder.
class Reducer {
 public:
  // `path` is for messages.
  Reducer(Reduction reduction, SkipBuilder& out, std::string path)
      : reduction_(reduction), out_(out), path_(std::move(path)) {}

  void add(Bytes key, Bytes value);
  // Ends the current key.
  void finish();

 private:
  void fold(Bytes value);
  void require_room(size_t more) const;

  Reduction reduction_;
  SkipBuilder& out_;
  std::string path_;
  std::string key_;
  uint64_t values_seen_ = 0;
  // For kApplyMarkers, each value since the last marker, behind its length.
  std::string result_;
  uint64_t total_ = 0;
};

}  // namespace tansu
