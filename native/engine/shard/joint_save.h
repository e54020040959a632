#pragma once

#include <mutex>

#include "shard/save_marker.h"
#include "shard/shard_group.h"

namespace tansu {

// Saves skip or in-memory shards that have files: all at one moment, and all of them or none.
class JointSaver {
 public:
  explicit JointSaver(const Shards& shards) : shards_(shards) {}

  // One request for each shard. The caller holds no lock, and makes one such call at a time.
  void save(const std::vector<SaveRequest>& requests, Job& job);
  // For skip shards. The caller holds the lock exclusively.
  void clear();

 private:
  struct Part {
    size_t shard;
    std::unique_ptr<StagedSave> save;
    Replacement* file = nullptr;
  };
  using Parts = std::vector<Part>;

  Parts stage(const std::vector<SaveRequest>& requests) const;
  bool try_save(Parts& parts, Job& job);
  static void capture(Parts& parts);
  void write(Parts& parts, Job& job) const;
  void commit(Parts& parts);
  void finish();
  // The caller holds mutex_ for these two.
  void finish_last_commit();
  void rename_files();

  const Shards& shards_;
  // Taken after the store's lock. Guards the rest, which is what the last commit has left to do.
  std::mutex mutex_;
  std::optional<SaveMarker> unrenamed_;
  bool has_marker_ = false;
  // They keep the old files locked.
  Parts committed_;
};

}  // namespace tansu
