#include "shard/joint_save.h"

#include <shared_mutex>

namespace tansu {

void JointSaver::save(const std::vector<SaveRequest>& requests, Job& job) {
  for (bool saved = false; !saved;) {
    job.check();
    finish();
    Parts parts = stage(requests);
    try {
      saved = try_save(parts, job);
    } catch (...) {
      const std::unique_lock hold(shards_.context.lock);
      for (const Part& part : parts) part.save->abandon();
      throw;
    }
  }
  finish();
}

void JointSaver::clear() {
  finish();
  Parts parts = stage(std::vector<SaveRequest>(shards_.size(), {.clears = true}));
  capture(parts);
  Job job;
  write(parts, job);
  commit(parts);
  try {
    const std::lock_guard guard(mutex_);
    rename_files();
  } catch (const Error&) {
    // The clear has happened. The next save tries again, and reports.
    return;
  }
}

JointSaver::Parts JointSaver::stage(const std::vector<SaveRequest>& requests) const {
  Parts parts;
  for (size_t i = 0; i < shards_.size(); ++i) {
    parts.push_back({i, shards_[i].stage_save(requests[i])});
  }
  return parts;
}

// False if a clear came in between.
bool JointSaver::try_save(Parts& parts, Job& job) {
  RwLock& lock = shards_.context.lock;
  if (shards_[0].type() == StoreType::kSkip) {
    const std::unique_lock hold(lock);
    capture(parts);
  } else {
    const std::shared_lock hold(lock);
    capture(parts);
  }
  if (parts.empty()) return true;
  write(parts, job);

  const std::unique_lock hold(lock);
  if (parts.front().save->is_overtaken()) return false;
  commit(parts);
  // Under the lock, because a database is recognised by the file that its first shard's path names.
  const std::lock_guard guard(mutex_);
  rename_files();
  return true;
}

// Keeps those that have something to save.
void JointSaver::capture(Parts& parts) {
  for (auto part = parts.begin(); part != parts.end();) {
    part = part->save->capture() ? std::next(part) : parts.erase(part);
  }
}

void JointSaver::write(Parts& parts, Job& job) const {
  for (size_t i = 0; i < parts.size(); ++i) {
    job.begin_part(i, parts.size());
    parts[i].file = &parts[i].save->write(job);
  }
  if (parts.size() > 1) sync_directories_of(shards_.context.fs, shards_.paths);
}

// If it throws, nothing has changed. Otherwise it takes the parts. One file needs no marker.
void JointSaver::commit(Parts& parts) {
  const std::lock_guard guard(mutex_);
  finish_last_commit();
  for (const Part& part : parts) part.save->announce();
  Replacement& first = *parts.front().file;
  if (parts.size() == 1) {
    first.install();
  } else {
    SaveMarker marker{first.temporary_path().substr(shards_.paths[parts.front().shard].size()),
                      std::vector<bool>(shards_.size())};
    for (const Part& part : parts) marker.saved[part.shard] = true;
    marker.install(shards_.context.fs, shards_.context.path, first.file());
    unrenamed_ = std::move(marker);
    has_marker_ = true;
  }
  for (const Part& part : parts) {
    part.file->keep();
    part.save->adopt();
  }
  committed_ = std::exchange(parts, {});
}

void JointSaver::rename_files() {
  if (unrenamed_) unrenamed_->rename_files(shards_.context.fs, shards_.context.path, shards_.paths);
  unrenamed_.reset();
}

void JointSaver::finish() {
  const std::lock_guard guard(mutex_);
  finish_last_commit();
}

// Makes it durable, and its temporary names free again.
void JointSaver::finish_last_commit() {
  if (committed_.empty()) return;
  rename_files();
  if (has_marker_) {
    SaveMarker::retire(shards_.context.fs, shards_.context.path, shards_.paths);
  } else {
    sync_directories_of(shards_.context.fs, {shards_.paths[committed_.front().shard]});
  }
  has_marker_ = false;
  committed_.clear();
}

}  // namespace tansu
