#pragma once

#include <memory>
#include <optional>

#include "util/bytes.h"
#include "util/comparator.h"

namespace tansu {

// The order in which a store's cursors run. Unordered stores have one too, by hash, and keep it as
// they grow. So a key alone says where an iteration stands, and iterators hold no native state.
// Immutable.
class KeyOrder {
 public:
  virtual ~KeyOrder() = default;
  virtual int compare(Bytes a, Bytes b) const = 0;
  // Equal for two orders of one database exactly when they sort alike.
  virtual uint32_t fingerprint() const = 0;
  // Shards go by a key's bytes, so keys that compare equal may be different records. This tells
  // those apart, and orders them.
  virtual std::optional<uint64_t> ordinal(Bytes /*key*/) const { return std::nullopt; }

  // Zero only if both keys name one record.
  int compare_records(Bytes a, Bytes b) const {
    const int side = compare(a, b);
    if (side != 0 || a == b) return side;
    return static_cast<int>(ordinal(a).value_or(0)) - static_cast<int>(ordinal(b).value_or(0));
  }
};

class ComparatorOrder final : public KeyOrder {
 public:
  explicit ComparatorOrder(Comparator comparator) : comparator_(comparator) {}
  int compare(Bytes a, Bytes b) const override { return comparator_.compare(a, b); }
  uint32_t fingerprint() const override { return comparator_.code(); }

 private:
  Comparator comparator_;
};

// Where a cursor starts: on the first record, in its direction, at or past `key`.
struct Seek {
  // None: the first record, or the last if `reverse`. The key need not exist.
  std::optional<Bytes> key = std::nullopt;
  bool inclusive = true;
  // Only for ordered stores.
  bool reverse = false;
  // Picks one among duplicates of `key`: a Cursor::ordinal(). Ignored if that record has another
  // key. Where the order has ordinals, any value picks the record that `key` names.
  std::optional<uint64_t> ordinal = std::nullopt;
  // About how many records the caller will read, so that read-ahead is not wasted.
  size_t expected = SIZE_MAX;
};

// Walks in one direction. It lives within one hold of the store's lock, with no write in between.
// key() and value() need valid(), and their bytes last until next().
class Cursor {
 public:
  virtual ~Cursor() = default;
  virtual bool valid() const = 0;
  virtual Bytes key() const = 0;
  virtual Bytes value() = 0;
  virtual void next() = 0;
  // The record's number, in a store that keeps duplicate keys.
  virtual std::optional<uint64_t> ordinal() const { return std::nullopt; }
};

}  // namespace tansu
