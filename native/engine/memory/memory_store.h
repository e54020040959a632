// The five in-memory types: tiny and stdhash (a hash table), baby and stdtree (a B+ tree), and
// cache (a hash table that drops the least recently used records).
//
// With a path, the flat file there is loaded at open and replaced at flush, synchronize and close.
// Unlike in the other stores, a write that has returned lasts only as long as the process until
// then.
#pragma once

#include "store/store.h"

namespace tansu {

std::unique_ptr<Store> open_memory_store(StoreType type, const StoreContext& context);

}  // namespace tansu
