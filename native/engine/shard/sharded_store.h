// One database in several files. docs/formats/shards.md has the names, the commit log and what
// holds after a crash.
#pragma once

#include "store/store.h"

namespace tansu {

using ShardOpener = std::function<std::unique_ptr<Store>(const StoreContext&)>;

// The options name the type. `open_shard` gets each shard's context: the same lock, its own path
// (none if the database has none), options without num_shards and shard_dirs, and its share of the
// cache size. The store keeps a copy of it for backups.
std::unique_ptr<Store> open_sharded_store(const StoreContext& context,
                                          const ShardOpener& open_shard);

// The shard files of the database at `path` that exist, whatever count their names give, in order.
std::vector<std::string> find_shard_paths(FileSystem& fs, const std::string& path,
                                          const Options& options);

// The commit log, which is there while a writer has the database open, and after a crash.
inline std::string shard_commit_log_path(const std::string& path) { return path + ".commit"; }

// The marker of a save of skip or in-memory shards that is under way or was interrupted.
inline std::string shard_save_marker_path(const std::string& path) { return path + ".saving"; }

// Where each shard's last save lies: elsewhere, if the writer died before it had renamed the file.
std::vector<std::string> find_saved_shard_paths(FileSystem& fs, const std::string& path,
                                                std::vector<std::string> shard_paths);

// Gives the shards restored at `new_path` the intact commits of the log at `old_path`, if it has
// one. They take effect when the new database is opened.
void restore_shard_commit_log(FileSystem& fs, const std::string& old_path,
                              const std::string& new_path);

}  // namespace tansu
