// A record of an in-memory table: one allocation holding the table's links, the key and the value.
//
// Every table offers the same few calls, on which MemoryStore builds its commits:
//   find(key)     the record, or null; changes nothing
//   use(key)      the same for a read by the user
//   put(record)   stores it and returns the record it replaced. Only a new key may throw, and then
//                 nothing has changed
//   take(key)     unlinks and returns the record; never throws
#pragma once

#include <memory>
#include <new>

#include "util/bytes.h"

namespace tansu {

template <typename Links>
class MemoryRecord : public Links {
 public:
  struct Deleter {
    void operator()(MemoryRecord* record) const { ::operator delete(record); }
  };
  using Owned = std::unique_ptr<MemoryRecord, Deleter>;

  static Owned make(Bytes key, Bytes value) {
    void* memory = ::operator new(sizeof(MemoryRecord) + key.size() + value.size());
    Owned record(new (memory) MemoryRecord(key.size(), value.size()));
    copy_bytes(copy_bytes(static_cast<char*>(memory) + sizeof(MemoryRecord), key), value);
    return record;
  }

  Bytes key() const { return {payload(), key_size_}; }
  Bytes value() const { return {payload() + key_size_, value_size_}; }
  size_t data_size() const { return size_t{key_size_} + value_size_; }

  // Marks a record that the commit in progress will remove once nothing can fail any more.
  bool is_doomed() const { return doomed_ != 0; }
  void set_doomed(bool doomed) { doomed_ = doomed ? 1 : 0; }

 private:
  MemoryRecord(size_t key_size, size_t value_size)
      : key_size_(static_cast<uint32_t>(key_size)),
        value_size_(static_cast<uint32_t>(value_size)) {}

  const char* payload() const { return reinterpret_cast<const char*>(this + 1); }

  uint32_t key_size_ : 31;
  uint32_t doomed_ : 1 = 0;
  uint32_t value_size_;
};

}  // namespace tansu
