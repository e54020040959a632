#pragma once

#include "shard/shard_group.h"

namespace tansu {

// Copies of all shards under temporary names, which are removed again unless install() succeeds.
class ShardBackup {
 public:
  // Throws if a database is open at `path`.
  ShardBackup(const Shards& shards, std::string path, bool hard);
  ShardBackup(const ShardBackup&) = delete;
  ShardBackup& operator=(const ShardBackup&) = delete;
  ~ShardBackup();

  void copy(Job& job);
  // Brings one copy to the moment of the whole backup.
  void correct(size_t index, bool clear, std::span<const Change> changes);
  // The first shard of an older backup goes first and the new one comes last, so an interruption
  // leaves a database that refuses to open, never a mixture that does.
  void install();

 private:
  std::string temporary_path(size_t index) const { return targets_[index] + ".backup"; }
  void sync_directories() const;

  const Shards& shards_;
  FileSystem& fs_;
  std::string path_;
  bool hard_;
  std::vector<std::string> targets_;
  size_t uninstalled_;
};

}  // namespace tansu
