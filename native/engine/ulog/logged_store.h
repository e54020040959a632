#pragma once

#include <memory>

#include "store/store.h"

namespace tansu {

// Writes every change of `store` to the update log that the context's options name, in commit
// order. `store` must be writable and use the context's lock.
std::unique_ptr<Store> with_update_log(std::unique_ptr<Store> store, const StoreContext& context);

}  // namespace tansu
