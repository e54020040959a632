// One database in several files. docs/formats/shards.md has the names, the commit log and what
// holds after a crash.
#pragma once

#include "store/store.h"

namespace tansu {

using ShardOpener = std::function<std::unique_ptr<Store>(const StoreContext&)>;

// `open_shard` gets each shard's context: the same lock, its own path (none if the database has
// none), options without num_shards and shard_dirs, and its share of the cache size.
std::unique_ptr<Store> open_sharded_store(const StoreContext& context,
                                          const ShardOpener& open_shard);

// The shard files of the database at `path` that exist, whatever count their names give, in order.
std::vector<std::string> find_shard_paths(FileSystem& fs, const std::string& path,
                                          const Options& options);

// The commit log, which is there while a writer has the database open, and after a crash.
inline std::string shard_commit_log_path(const std::string& path) { return path + ".commit"; }

}  // namespace tansu
