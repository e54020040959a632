#include <array>

#include "shard/logged_shards.h"

namespace tansu {
namespace {

// Notices, without a system call, that a writer has opened a database that had no commit log: it
// marks the first shard's header as open, after it has put its log in place.
class HeaderWatch {
 public:
  HeaderWatch(FileSystem& fs, const std::string& path) : file_(fs.open(path, OpenMode::kRead, {})) {
    if (file_->size() < sizeof seen_) fail_damaged("the header is cut off", 0, path);
    seen_ = header();
  }

  bool has_changed() const { return header() != seen_; }

 private:
  using Header = std::array<uint64_t, 16>;

  Header header() const {
    Header words;
    auto* mapped = reinterpret_cast<uint64_t*>(file_->data());
    for (size_t i = 0; i < words.size(); ++i) words[i] = std::atomic_ref(mapped[i]).load();
    return words;
  }

  std::unique_ptr<File> file_;
  Header seen_{};
};

// Shows the shards with the whole of the writer's log over them.
class ShardFollower final : public LoggedShards {
 public:
  explicit ShardFollower(const Shards& shards)
      : LoggedShards(shards), log_path_(shard_commit_log_path(context().path)) {
    const std::unique_lock hold(context().lock);
    refresh();
  }

  bool is_stale() const override {
    if (interrupted_ || ShardGroup::is_stale()) return true;
    if (watch_) return watch_->has_changed();
    return log_->announced_end() != seen_end_ || log_->is_retired();
  }

  void refresh() override {
    constexpr int kMostAttempts = 1000;
    interrupted_ = true;
    for (int attempt = 0; !try_refresh(); ++attempt) {
      if (attempt == kMostAttempts) {
        fail(Code::kInfeasible, "the shards change too fast to be read as one; try again",
             context().path);
      }
    }
    interrupted_ = false;
  }

  void backup(const std::string& path, bool hard, Job& job) override {
    backup_through_reader(path, hard, job);
  }

  void close() override {
    log_.reset();
    watch_.reset();
    interrupted_ = true;
    shards().close();
  }

  void set(Bytes /*key*/, Bytes /*value*/) override { fail_read_only(); }
  bool remove(Bytes /*key*/) override { fail_read_only(); }
  void apply(std::span<const Change> /*changes*/) override { fail_read_only(); }
  void clear() override { fail_read_only(); }
  void flush() override {}
  void synchronize(const SyncOptions& /*options*/) override {}

 private:
  [[noreturn]] void fail_read_only() const {
    fail(Code::kPrecondition, "the database is open for reading only", context().path);
  }

  // The shards are read between two looks at one log. So they have all that came before that log,
  // and nothing that comes after what is then read of it.
  bool try_refresh() {
    if (!log_ || ((log_->is_retired() || ShardGroup::is_stale()) && !log_is_current())) open_log();
    for (size_t i = 0; i < shards().size(); ++i) {
      if (!shards()[i].is_stale()) continue;
      overlays()[i]->shard_has_changed();
      shards()[i].refresh();
    }
    if (!log_) return log_is_current() && !ShardGroup::is_stale();
    read_log(*log_);
    return !log_->is_retired() || log_is_current();
  }

  void open_log() {
    log_.reset();
    forget_log_records();
    watch_.emplace(context().fs, shards().paths.front());
    log_ = CommitLog::open_for_reading(context().fs, log_path_);
    if (log_) watch_.reset();
  }

  void read_log(const CommitLog& log) {
    seen_end_ = log.announced_end();
    const Bytes records = log.intact_records(read_end_);
    if (!records.empty()) log.require_shards(shards().size());
    try {
      replay(log, records);
    } catch (...) {
      forget_log_records();
      throw;
    }
    read_end_ += records.size();
  }

  void forget_log_records() {
    reset_overlays(false);
    read_end_ = CommitLog::kFirstRecord;
  }

  bool log_is_current() const {
    if (log_) return log_->is_at(log_path_);
    return context().fs.stat(log_path_).value_or(FileInfo{}).size == 0;
  }

  std::string log_path_;
  // One of these two is set, unless a refresh was interrupted.
  std::shared_ptr<CommitLog> log_;
  std::optional<HeaderWatch> watch_;
  bool interrupted_ = false;
  uint64_t seen_end_ = 0;
  uint64_t read_end_ = CommitLog::kFirstRecord;
};

}  // namespace

std::unique_ptr<LoggedShards> make_shard_follower(const Shards& shards) {
  return std::make_unique<ShardFollower>(shards);
}

}  // namespace tansu
