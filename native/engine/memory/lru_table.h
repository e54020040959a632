// A hash table whose records also form a list from the least to the most recently used.
#pragma once

#include <mutex>

#include "memory/hash_table.h"

namespace tansu {

class LruTable {
  struct UseLinks {
    UseLinks* older = nullptr;
    UseLinks* newer = nullptr;
  };

 public:
  using Record = HashTable<UseLinks>::Record;
  using Owned = Record::Owned;

  explicit LruTable(const Options& options);

  std::optional<Comparator> comparator() const { return std::nullopt; }
  std::shared_ptr<const KeyOrder> order() const { return table_.order(); }
  size_t count() const { return table_.count(); }
  Record* find(Bytes key) const { return table_.find(key); }
  void prefetch(std::span<const Bytes> keys) const { table_.prefetch(keys); }
  std::unique_ptr<Cursor> cursor(const Seek& seek) const { return table_.cursor(seek); }

  // Safe beside other readers.
  const Record* use(Bytes key) const;
  Owned put(Owned record);
  Owned take(Bytes key) noexcept;
  void clear();
  // Also takes new capacities.
  void rebuild(const Options& options);

  // The record to drop next, or null if the rest fit. The newest stays whatever its size.
  const Record* surplus() const;
  // The least recently used first. Safe beside readers.
  std::vector<const Record*> records_by_age() const;

  uint64_t max_records() const { return max_records_; }
  uint64_t max_memory() const { return max_memory_; }
  uint64_t data_size() const { return data_size_; }
  // Keys and values, and for each record its links, bucket and share of the allocator's overhead.
  uint64_t memory_usage() const { return data_size_ + count() * kRecordOverhead; }

 private:
  static constexpr uint64_t kRecordOverhead = 64;

  void link_as_newest(UseLinks& links) const;
  static void unlink(const UseLinks& links);
  Owned forget(Owned record);

  HashTable<UseLinks> table_;
  uint64_t max_records_;
  uint64_t max_memory_;
  uint64_t data_size_ = 0;
  // Readers share the store's lock, so they reorder the list under this one. Writers are alone.
  mutable std::mutex list_mutex_;
  // Closes the ring: its `newer` is the oldest record.
  mutable UseLinks ends_{&ends_, &ends_};
};

}  // namespace tansu
