#include "shard/shard_backup.h"

#include "io/replacement.h"
#include "shard/shard_layout.h"

namespace tansu {

ShardBackup::ShardBackup(const Shards& shards, std::string path, bool hard)
    : shards_(shards),
      fs_(shards.context.fs),
      path_(std::move(path)),
      hard_(hard),
      uninstalled_(shards.size()) {
  if (fs_.resolve(path_) == shards.context.path) {
    fail(Code::kInvalidArgument, "a database cannot be its own backup; give another path", path_);
  }
  if (fs_.stat(path_)) {
    fail(Code::kDuplication,
         "a file has this name, and would be opened in place of the backup's shards; remove it, or "
         "give another path",
         path_);
  }
  for (size_t i = 0; i < shards.size(); ++i) {
    const std::string target = fs_.resolve(shard_path(path_, i, shards.size()));
    if (fs_.stat(target)) {
      open_locked(fs_, target, OpenMode::kWrite, {.mapped = false}, shards.context.options.lock);
    }
    targets_.push_back(target);
  }
}

ShardBackup::~ShardBackup() {
  for (size_t i = 0; i < uninstalled_; ++i) remove_quietly(fs_, temporary_path(i));
}

void ShardBackup::copy(Job& job) {
  for (size_t i = 0; i < shards_.size(); ++i) {
    job.begin_part(i, shards_.size());
    shards_[i].backup(temporary_path(i), hard_, job);
  }
}

void ShardBackup::correct(size_t index, bool clear, std::span<const Change> changes) {
  if (!clear && changes.empty()) return;
  RwLock lock;
  const std::unique_ptr<Store> copy = shards_.open_copy(temporary_path(index), lock);
  {
    const std::unique_lock hold(lock);
    if (clear) copy->clear();
    if (!changes.empty()) copy->apply(changes);
  }
  if (hard_) copy->synchronize(hard_sync());
  copy->close();
}

void ShardBackup::sync_directories() const {
  if (hard_) sync_directories_of(fs_, targets_);
}

void ShardBackup::install() {
  fs_.remove(targets_.front());
  sync_directories();
  fs_.remove(shard_commit_log_path(path_));
  fs_.remove(shard_save_marker_path(path_));
  for (; uninstalled_ > 0; --uninstalled_) {
    if (uninstalled_ == 1) sync_directories();
    fs_.rename(temporary_path(uninstalled_ - 1), targets_[uninstalled_ - 1]);
  }
  sync_directories();
}

}  // namespace tansu
