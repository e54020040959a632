// A snapshot is the store patched with what later writes replaced; a transaction is the store
// patched with its own writes. This file has what the two share.
#pragma once

#include <map>
#include <string>

#include "store/cursor.h"

namespace tansu {

// What a patch says about one key.
struct Patch {
  // If not, the record underneath shows.
  bool applies = false;
  // None hides the record.
  std::optional<Bytes> value = std::nullopt;
  // How the record spells its key, if not as the one underneath does. A comparator may take
  // several spellings for one key, and a record keeps the one that it was made with.
  std::optional<Bytes> spelling = std::nullopt;
};

class PatchCursor {
 public:
  virtual ~PatchCursor() = default;
  virtual bool valid() const = 0;
  virtual Bytes key() const = 0;
  virtual Patch patch() const = 0;
  virtual void next() = 0;
};

// Both cursors were opened with the same Seek.
std::unique_ptr<Cursor> patched_cursor(std::unique_ptr<Cursor> base,
                                       std::unique_ptr<PatchCursor> patches,
                                       std::shared_ptr<const KeyOrder> order, bool reverse);

// Stands for every record whose key compares equal to this one.
struct AnySpelling {
  Bytes key;
};

struct KeyLess {
  using is_transparent = void;
  bool operator()(Bytes a, Bytes b) const { return order->compare_records(a, b) < 0; }
  bool operator()(AnySpelling a, Bytes b) const { return order->compare(a.key, b) < 0; }
  bool operator()(Bytes a, AnySpelling b) const { return order->compare(a, b.key) < 0; }
  std::shared_ptr<const KeyOrder> order;
};

template <typename Entry>
using KeyMap = std::map<std::string, Entry, KeyLess>;

// Walks a KeyMap in `order`; `Resolve` turns an entry into a Patch.
template <typename Entry, typename Resolve>
class KeyMapCursor final : public PatchCursor {
 public:
  KeyMapCursor(const KeyMap<Entry>& map, const std::shared_ptr<const KeyOrder>& order,
               const Seek& seek, Resolve resolve)
      : map_(&map), reverse_(seek.reverse), resolve_(std::move(resolve)) {
    // Only a rebuild to another bucket count changes the order under a live map.
    if (map.key_comp().order->fingerprint() != order->fingerprint()) {
      map_ = &resorted_.emplace(map.begin(), map.end(), KeyLess{order});
    }
    const auto bound = [&](auto key) {
      return seek.inclusive == reverse_ ? map_->upper_bound(key) : map_->lower_bound(key);
    };
    if (!seek.key) {
      at_ = reverse_ ? map_->end() : map_->begin();
    } else {
      at_ = seek.ordinal ? bound(*seek.key) : bound(AnySpelling{*seek.key});
    }
    if (reverse_) next();
  }

  bool valid() const override { return at_ != map_->end(); }
  Bytes key() const override { return at_->first; }
  Patch patch() const override { return resolve_(at_->second); }

  void next() override {
    if (!reverse_) {
      ++at_;
    } else {
      at_ = at_ == map_->begin() ? map_->end() : std::prev(at_);
    }
  }

 private:
  std::optional<KeyMap<Entry>> resorted_;
  const KeyMap<Entry>* map_;
  typename KeyMap<Entry>::const_iterator at_;
  bool reverse_;
  Resolve resolve_;
};

template <typename Entry, typename Resolve>
std::unique_ptr<PatchCursor> key_map_cursor(const KeyMap<Entry>& map,
                                            const std::shared_ptr<const KeyOrder>& order,
                                            const Seek& seek, Resolve resolve) {
  return std::make_unique<KeyMapCursor<Entry, Resolve>>(map, order, seek, std::move(resolve));
}

}  // namespace tansu
