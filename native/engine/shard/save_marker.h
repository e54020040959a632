// The file `<path>.saving`, which makes the save of several skip or in-memory shards one step.
// While it exists, the new files that it lists count in place of their shards.
// docs/formats/shards.md has the bytes.
#pragma once

#include "store/store.h"

namespace tansu {

struct SaveMarker {
  // Nothing if there is none. Throws unless it is intact and is for that many shards.
  static std::optional<SaveMarker> read(FileSystem& fs, const std::string& path, size_t shards);
  // Puts it in place atomically, which commits the save. `model` gives the permissions.
  void install(FileSystem& fs, const std::string& path, const File& model) const;

  // Makes the marker durable, and then moves the new files over their shards. May be repeated.
  void rename_files(FileSystem& fs, const std::string& path,
                    const std::vector<std::string>& shard_paths) const;
  // Makes the renames durable, and then the marker's removal.
  static void retire(FileSystem& fs, const std::string& path,
                     const std::vector<std::string>& shard_paths);

  // A new file's name is its shard's and this.
  std::string suffix;
  // For each shard, whether it has one.
  std::vector<bool> saved;
};

// Flushes each directory that holds one of the files.
void sync_directories_of(FileSystem& fs, const std::vector<std::string>& paths);

// The last save of the database at `path`, for one who may not finish it.
struct SavedShards {
  // Opened and locked for reading, and all of one save even while a writer makes the next.
  std::vector<std::shared_ptr<File>> files;
  // A writer is truncating the database, or died doing so: it counts as empty.
  bool is_truncated = false;
};

SavedShards open_saved_shards(FileSystem& fs, const std::string& path,
                              const std::vector<std::string>& shard_paths, const FileAccess& access,
                              const LockPolicy& policy);

}  // namespace tansu
