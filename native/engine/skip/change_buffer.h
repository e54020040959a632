#pragma once

#include "skip/merge.h"

namespace tansu {

// A change in memory and in the sorter's temporary file: var(key size), then var(value size + 1)
// or 0 for a removal, then the key and the value.
struct ChangeHead {
  static ChangeHead of(const Change& change);
  // The bytes were written by this process. A head that is cut off has size 0.
  static ChangeHead parse(Bytes bytes);
  char* store(char* out) const;

  uint64_t total_size() const { return size + key_size + (value_code > 0 ? value_code - 1 : 0); }
  // `start` points at the head.
  Change change_at(const char* start) const;

  size_t size = 0;
  uint64_t key_size = 0;
  uint64_t value_code = 0;
};

// Changes in the order of their arrival, packed into chunks.
class ChangeBuffer {
 public:
  explicit ChangeBuffer(size_t chunk_size) : chunk_size_(chunk_size) {}

  // What adding these would cost at most, counted as memory_usage() does.
  static uint64_t cost_of(std::span<const Change> changes);

  // All or nothing.
  void add(std::span<const Change> changes);
  void clear();

  bool empty() const { return count_ == 0; }
  // Includes what sorting will take.
  uint64_t memory_usage() const;
  // Whether the keys came in ascending order so far.
  bool is_ascending() const { return ascending_; }
  // The buffer must outlive the source, unchanged.
  std::unique_ptr<ChangeSource> sorted() const;

 private:
  struct Chunk {
    std::unique_ptr<char[]> bytes;
    size_t capacity;
    size_t used;
  };
  struct Entry;
  class Sorted;

  void add_chunk(size_t capacity);

  size_t chunk_size_;
  std::vector<Chunk> chunks_;
  uint64_t allocated_ = 0;
  uint64_t count_ = 0;
  Bytes last_key_;
  bool ascending_ = true;
  bool has_removals_ = false;
};

}  // namespace tansu
