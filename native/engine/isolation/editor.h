#pragma once

#include "store/store.h"

namespace tansu {

// Throws INVALID_ARGUMENT, giving the size and the limit.
[[noreturn]] void fail_too_large(std::string_view what, uint64_t size, uint64_t limit);

inline void check_sizes(Bytes key, size_t value_size) {
  if (key.size() > kMaxKeySize) fail_too_large("key", key.size(), kMaxKeySize);
  if (value_size > kMaxValueSize) fail_too_large("value", value_size, kMaxValueSize);
}

// Records that can be read and changed: a store itself, or a transaction's view of it.
// Every record operation is written once against this.
class Editor : public Reader {
 public:
  virtual void set(Bytes key, Bytes value) = 0;
  // False if the key was absent.
  virtual bool remove(Bytes key) = 0;
  // All or nothing.
  virtual void apply(std::span<const Change> changes) = 0;
};

}  // namespace tansu
