#pragma once

#include <array>
#include <atomic>
#include <memory_resource>
#include <unordered_map>

#include "isolation/patch.h"
#include "store/seeded_hash.h"

namespace tansu {

// Copies of changes in the order made, numbered from 0. Their bytes never move. Many threads may
// read while none writes. The first reader to need an index brings it up to date, so writing blind
// costs one copy.
class ChangeList {
 public:
  static constexpr size_t kNone = SIZE_MAX;

  // How a change stands to the earlier ones of its record.
  struct Link {
    // The one before it, or kNone.
    size_t older;
    Spelling spelling;
  };
  template <typename Map>
  struct Index {
    // Each record's last change.
    Map latest;
    std::vector<Link> links;
  };
  using Sorted = Index<std::map<Bytes, size_t, KeyLess>>;
  using Hashed = Index<std::pmr::unordered_map<Bytes, size_t, SeededHash>>;

  void add(const Change& change) {
    changes_.push_back(
        {keep(change.key), change.value ? std::optional(keep(*change.value)) : std::nullopt});
  }
  // Forgets all but the first `kept` changes.
  void roll_back(size_t kept);

  std::span<const Change> changes() const { return changes_; }
  // About how much memory they take.
  uint64_t bytes() const { return bytes_ + changes_.size() * sizeof(Change); }

  const Hashed& hashed() const;
  const Sorted& sorted(std::shared_ptr<const KeyOrder> order) const;

 private:
  Bytes keep(Bytes bytes) {
    if (bytes.empty()) return "";
    char* copy = static_cast<char*>(arena_.allocate(bytes.size(), 1));
    copy_bytes(copy, bytes);
    bytes_ += bytes.size();
    return {copy, bytes.size()};
  }

  template <typename Map>
  void catch_up(Index<Map>& index) const;

  // Spares a small transaction an allocation.
  std::array<char, 512> first_block_;
  std::pmr::monotonic_buffer_resource arena_{first_block_.data(), first_block_.size()};
  std::vector<Change> changes_;
  uint64_t bytes_ = 0;

  mutable std::mutex indexing_;
  // Its nodes are in the arena, which readers use only while they hold `indexing_`.
  mutable Hashed hashed_{decltype(Hashed::latest)(&arena_), {}};
  mutable std::atomic<size_t> hashed_count_{0};
  // By fingerprint: a snapshot keeps its order when a rebuild gives the store another.
  mutable std::map<uint32_t, Sorted> sorted_;
};

}  // namespace tansu
