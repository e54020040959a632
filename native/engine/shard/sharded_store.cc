#include "shard/sharded_store.h"

#include "shard/direct_shards.h"
#include "shard/logged_shards.h"
#include "shard/shard_layout.h"

namespace tansu {
namespace {

// Opens the shards for writing. The lock on the commit log's name keeps other writers out from the
// start, and the log says whether missing shards are lost or just not made yet.
class WritableOpening {
 public:
  explicit WritableOpening(Shards& shards)
      : shards_(shards),
        fs_(shards.context.fs),
        path_(shards.context.path),
        log_path_(shard_commit_log_path(path_)),
        options_(shards.context.options) {}

  std::unique_ptr<Store> run() {
    if (options_.no_create && !fs_.stat(log_path_)) {
      find_shard_layout(fs_, path_, options_).require_complete(path_);
    }
    claim_ = open_locked(fs_, log_path_, OpenMode::kCreate, {}, options_.lock);
    found_ = CommitLog::adopt(fs_, claim_);
    if (found_) records_ = found_->intact_records(CommitLog::kFirstRecord, options_.truncate);
    try {
      open_shards();
    } catch (...) {
      back_out(Error::current());
      throw;
    }
    if (settings_.creating) finish_creation();
    if (shards_.use_commit_log()) return make_shard_writer(shards_, log_);
    log_->remove();
    return make_direct_shards(shards_);
  }

 private:
  void open_shards() {
    const CommitLog::Settings earlier = found_ ? found_->settings() : CommitLog::Settings{1, false};
    const ShardLayout layout = find_shard_layout(fs_, path_, options_, earlier.shards);
    const bool resumes = earlier.creating && earlier.shards == layout.paths.size();
    const bool holds_commits = found_ && !records_.empty() && !options_.truncate;
    if (holds_commits) found_->require_shards(layout.paths.size());
    if (layout.is_new() && !resumes) require_vacancy(layout, holds_commits);
    settings_ = {layout.paths.size(), resumes || layout.is_new() || options_.truncate};
    if (!settings_.creating) layout.require_complete(path_);
    finish_interrupted_save(layout);

    // Truncating is one commit too: whoever opens the database next finishes it.
    const std::string clear = CommitLog::clear_record();
    const bool truncates = options_.truncate && !layout.is_new();
    const std::unique_ptr<File> model =
        layout.missing.empty() ? fs_.open(layout.paths.front(), OpenMode::kRead, {.mapped = false})
                               : nullptr;
    log_ = CommitLog::install(fs_, log_path_, settings_,
                              truncates ? Bytes(clear) : (holds_commits ? records_ : Bytes()),
                              found_.get(), model.get());
    log_->flush();
    shards_.context.options.no_create = !settings_.creating;
    shards_.open(layout.paths);
  }

  void finish_interrupted_save(const ShardLayout& layout) const {
    if (!layout.missing.empty()) {
      if (fs_.remove(shard_save_marker_path(path_))) sync_directories_of(fs_, {path_});
      return;
    }
    if (shards_.use_commit_log() && !options_.truncate) return;
    // Such a writer keeps no commit log, and may be alive and in the middle of that save.
    open_locked(fs_, layout.paths.front(), OpenMode::kWrite, {.mapped = false}, options_.lock);
    if (const auto marker = SaveMarker::read(fs_, path_, layout.paths.size())) {
      marker->rename_files(fs_, path_, layout.paths);
      SaveMarker::retire(fs_, path_, layout.paths);
    }
  }

  void require_vacancy(const ShardLayout& layout, bool holds_commits) const {
    if (holds_commits) {
      fail(Code::kNotFound,
           "there are no shards, but there are commits for them in " + log_path_ +
               "; check shardDirs, or remove that file to start afresh",
           path_);
    }
    if (options_.no_create) layout.require_complete(path_);
    if (fs_.stat(path_).value_or(FileInfo{}).size > 0) {
      fail(Code::kInvalidArgument, "the path is not a sharded database; open it without numShards",
           path_);
    }
  }

  void finish_creation() {
    const bool clears = log_->end() > CommitLog::kFirstRecord && !shards_.use_commit_log();
    for (size_t i = 0; i < shards_.size(); ++i) {
      if (clears) {
        const std::unique_lock hold(shards_.context.lock);
        shards_[i].clear();
      }
      shards_[i].synchronize(hard_sync());
    }
    sync_directories_of(fs_, shards_.paths);
    if (shards_.use_commit_log()) log_->finish_creation();
  }

  // A refusal leaves the files as they were, unless a creation or truncation has begun.
  void back_out(const Error& cause) noexcept {
    const bool has_begun =
        settings_.creating && log_ && (shards_.size() > 0 || cause.code() == Code::kSystem);
    try {
      if (has_begun) return;
      if (!log_ && !found_) fs_.remove(log_path_);
      if (log_ && !found_) log_->remove();
      if (log_ && found_ && options_.truncate) {
        CommitLog::install(fs_, log_path_, found_->settings(), records_, log_.get(), &log_->file())
            ->flush();
      }
      shards_.close();
    } catch (...) {
      return;
    }
  }

  Shards& shards_;
  FileSystem& fs_;
  std::string path_;
  std::string log_path_;
  Options options_;
  std::shared_ptr<File> claim_;
  // The log that an earlier writer left, and its whole records.
  std::shared_ptr<CommitLog> found_;
  Bytes records_;
  CommitLog::Settings settings_;
  std::shared_ptr<CommitLog> log_;
};

}  // namespace

std::unique_ptr<Store> open_sharded_store(const StoreContext& context,
                                          const ShardOpener& open_shard) {
  Shards shards{context, open_shard};
  if (context.path.empty()) {
    shards.open(std::vector<std::string>(std::max(context.options.num_shards.value_or(0), 1U)));
    return make_direct_shards(shards);
  }
  if (!context.options.read_only) return WritableOpening(shards).run();

  const ShardLayout layout = find_shard_layout(context.fs, context.path, context.options);
  layout.require_complete(context.path);
  if (!shards.use_commit_log()) {
    shards.saved = std::make_shared<SavedShards>(shards.open_last_save(layout.paths));
  }
  shards.open(layout.paths);
  if (shards.use_commit_log()) return make_shard_follower(shards);
  return make_direct_shards(shards);
}

void restore_shard_commit_log(FileSystem& fs, const std::string& old_path,
                              const std::string& new_path) {
  std::shared_ptr<CommitLog> log;
  try {
    log = CommitLog::open_for_reading(fs, shard_commit_log_path(old_path));
  } catch (const Error& error) {
    if (error.code() != Code::kBrokenData) throw;
  }
  const Bytes records = log ? log->intact_records(CommitLog::kFirstRecord, true) : Bytes();
  if (records.empty()) return;
  CommitLog::install(fs, shard_commit_log_path(new_path), {log->settings().shards, false}, records,
                     nullptr, &log->file())
      ->flush();
}

}  // namespace tansu
