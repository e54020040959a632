#pragma once

#include <deque>
#include <map>
#include <mutex>
#include <unordered_map>

#include "isolation/patch.h"
#include "store/store.h"

namespace tansu {

// Copies of changes in the order made, numbered from 0. Adding needs the store's lock exclusively,
// and reading needs it shared. The first reader to need an index brings it up to date, so a load
// that only writes never pays for one.
class ChangeList {
 public:
  static constexpr size_t kNone = SIZE_MAX;

  template <typename Map>
  struct Index {
    // Each key's last change.
    Map latest;
    // For each change, the one before it to the same key, or kNone.
    std::vector<size_t> older;
  };
  using Sorted = Index<std::map<Bytes, size_t, KeyLess>>;
  using Hashed = Index<std::unordered_map<Bytes, size_t>>;

  void add(const Change& change);
  // Takes back the last change, which no reader has seen.
  void drop_last() { changes_.pop_back(); }

  std::span<const Change> changes() const { return changes_; }
  // About how much memory they take.
  uint64_t bytes() const { return bytes_; }

  const Hashed& hashed() const;
  const Sorted& sorted(std::shared_ptr<const KeyOrder> order) const;

 private:
  Bytes keep(Bytes bytes);
  template <typename Map>
  void catch_up(Index<Map>& index) const;

  std::vector<Change> changes_;
  // Each is filled within its capacity, so bytes never move.
  std::deque<std::string> blocks_;
  uint64_t bytes_ = 0;

  mutable std::mutex indexing_;
  mutable Hashed hashed_;
  mutable std::atomic<size_t> hashed_count_{0};
  // By fingerprint: a snapshot keeps its order when a rebuild gives the shard another.
  mutable std::map<uint32_t, Sorted> sorted_;
};

}  // namespace tansu
