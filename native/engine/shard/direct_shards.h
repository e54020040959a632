#pragma once

#include "shard/shard_group.h"

namespace tansu {

// For skip and in-memory shards, which keep their writes to themselves until synchronize: each
// change goes straight to its shard.
std::unique_ptr<Store> make_direct_shards(const Shards& shards);

}  // namespace tansu
