#include <algorithm>
#include <shared_mutex>

#include "shard/logged_shards.h"

namespace tansu {
namespace {

CodecKind cipher_of(const Store& shard) {
  for (const auto& [name, value] : shard.inspect()) {
    if (name == "record_comp_mode" && value == "rc4") return CodecKind::kRc4;
    if (name == "record_comp_mode" && value == "aes") return CodecKind::kAes;
  }
  return CodecKind::kNone;
}

// To drain is to flush the log and hand the overlays to the shards. A checkpoint also makes the
// shards durable, and so can start a new log.
class ShardWriter final : public LoggedShards {
 public:
  ShardWriter(const Shards& shards, std::shared_ptr<CommitLog> log)
      : LoggedShards(shards),
        log_limit_(std::min(context().options.cache_size / 4, 64 * kMiB)),
        drain_limit_(std::max(log_limit_ / 32, std::min(log_limit_ / 4, 64 * kKiB))),
        log_(std::move(log)),
        drained_end_(CommitLog::kFirstRecord) {
    {
      const std::unique_lock hold(context().lock);
      log_->encrypt_with(cipher_of(shards[0]), context().options.cipher_key);
      replay(*log_, log_->intact_records(CommitLog::kFirstRecord));
    }
    // On a full disk the commits stay in the log, and can be read all the same.
    const std::lock_guard guard(checkpointing_);
    attempt([&] { checkpoint(); });
    throw_if_flush_failed();
  }

  void set(Bytes key, Bytes value) override {
    const Change change{key, value};
    apply({&change, 1});
  }

  bool remove(Bytes key) override {
    std::string scratch;
    if (!get(key, scratch)) return false;
    const Change change{key, std::nullopt};
    apply({&change, 1});
    return true;
  }

  void apply(std::span<const Change> changes) override {
    throw_if_flush_failed();
    if (changes.empty()) return;
    // Had pace() been able to drain, it would have. Here its error can refuse a write.
    if (!copying_in_place_ && undrained() > 2 * drain_limit_) watch([&] { drain(); });
    size_t added = 0;
    try {
      for (; added < changes.size(); ++added) overlay_of(changes[added].key).add(changes[added]);
      log_->append(changes);
    } catch (...) {
      while (added > 0) overlay_of(changes[--added].key).drop_last();
      throw;
    }
    note_work();
  }

  void clear() override {
    throw_if_flush_failed();
    log_->append_clear();
    reset_overlays(true);
    // The space should come free now.
    work_.store(std::max(work_.load(), Work::kCheckpoint));
  }

  // The write before it has succeeded, so this must not fail.
  void pace() override {
    const Work work = work_.load(std::memory_order_relaxed);
    if (work == Work::kNone) return;
    std::unique_lock guard(checkpointing_, std::try_to_lock);
    if (!guard.owns_lock()) {
      if (work != Work::kOverdue) return;
      guard.lock();
    }
    attempt([&] {
      const Work due = work_.load();
      if (due >= Work::kCheckpoint) checkpoint();
      if (due == Work::kDrain) drain_briefly();
      for (const auto& store : shards().stores) store->pace();
    });
  }

  void flush() override {
    throw_if_flush_failed();
    watch([&] { current_log()->flush(); });
  }

  void synchronize(const SyncOptions& options) override {
    const std::lock_guard guard(checkpointing_);
    watch([&] {
      if (options.hard) {
        checkpoint();
      } else {
        drain_briefly();
        for (const auto& store : shards().stores) store->synchronize(options);
      }
    });
  }

  // A shard that is out of addresses takes its backlog only after the rebuild has widened it.
  void rebuild(const Options& options, Job& job) override {
    drain_if_possible();
    ShardGroup::rebuild(options, job);
    drain_if_possible();
  }

  void backup(const std::string& path, bool hard, Job& job) override {
    if (has_pinnable_shards()) {
      backup_through_reader(path, hard, job);
      return;
    }
    const std::lock_guard guard(checkpointing_);
    const InPlaceCopy copying(*this);
    watch([&] {
      for (const auto& store : shards().stores) store->synchronize({});
    });
    backup_through_reader(path, hard, job);
  }

  void close() override {
    watch([&] { save_shards(); });
    shards().close();
    log_->remove();
    log_.reset();
  }

 private:
  enum class Work : uint8_t { kNone, kDrain, kCheckpoint, kOverdue };

  // No reader can pin an in-place file, so it gets no changes while it is being copied.
  struct InPlaceCopy {
    explicit InPlaceCopy(ShardWriter& writer) : owner(writer) { set(true); }
    ~InPlaceCopy() { set(false); }

    void set(bool copying) {
      const std::unique_lock hold(owner.context().lock);
      owner.copying_in_place_ = copying;
    }

    ShardWriter& owner;
  };

  bool has_pinnable_shards() const {
    const std::shared_lock hold(context().lock);
    const Properties::value_type in_place{"update_mode", "in-place"};
    return std::ranges::none_of(shards().stores, [&](const auto& store) {
      return std::ranges::count(store->inspect(), in_place) > 0;
    });
  }

  std::shared_ptr<CommitLog> current_log() const {
    const std::shared_lock hold(context().lock);
    return log_;
  }

  // A failed flush is kept, since a second try would claim success.
  template <typename Call>
  void watch(Call call) {
    try {
      call();
    } catch (const Error& error) {
      if (error.syscall().find("sync") != std::string::npos) {
        const std::lock_guard guard(failure_mutex_);
        flush_failure_ = std::current_exception();
        has_flush_failed_ = true;
      }
      throw;
    }
  }

  // For work that loses nothing by waiting for a later try.
  template <typename Call>
  void attempt(Call call) noexcept {
    try {
      watch(call);
    } catch (...) {
      return;
    }
  }

  void throw_if_flush_failed() {
    if (!has_flush_failed_.load(std::memory_order_relaxed)) return;
    const std::lock_guard guard(failure_mutex_);
    std::rethrow_exception(flush_failure_);
  }

  // The caller holds the lock exclusively for these three.

  uint64_t undrained() const { return log_->end() - drained_end_; }

  void note_work() {
    const uint64_t logged = log_->end() - CommitLog::kFirstRecord;
    Work work = undrained() > drain_limit_ ? Work::kDrain : Work::kNone;
    if (logged > log_limit_) work = logged > 2 * log_limit_ ? Work::kOverdue : Work::kCheckpoint;
    if (work > work_.load(std::memory_order_relaxed)) work_.store(work, std::memory_order_relaxed);
  }

  void drain() {
    throw_if_flush_failed();
    log_->flush();
    for (size_t i = 0; i < shards().size(); ++i) {
      Overlay& overlay = *overlays()[i];
      if (overlay.clears()) shards()[i].clear();
      if (!overlay.changes().empty()) shards()[i].apply(overlay.changes());
      overlay.reset(false);
    }
    drained_end_ = log_->end();
    if (work_ == Work::kDrain) work_ = Work::kNone;
  }

  // The caller holds checkpointing_, and not the lock, for the rest.

  // Readers wait only for the flush of what came in meanwhile. Returns where the log ended.
  uint64_t drain_briefly() {
    current_log()->flush();
    const std::unique_lock hold(context().lock);
    drain();
    return drained_end_;
  }

  void drain_if_possible() {
    const std::lock_guard guard(checkpointing_);
    attempt([&] { drain_briefly(); });
    throw_if_flush_failed();
  }

  // Returns the end of the records that the shards no longer need. To flush them would not be
  // enough: readers of a tree see only what it has synchronized.
  uint64_t save_shards() {
    const uint64_t saved = drain_briefly();
    if (saved == CommitLog::kFirstRecord) return saved;
    for (const auto& store : shards().stores) store->synchronize(hard_sync());
    return saved;
  }

  void checkpoint() {
    const uint64_t saved = save_shards();
    if (saved == CommitLog::kFirstRecord) return;
    const std::unique_lock hold(context().lock);
    const File& file = log_->file();
    std::string later(log_->end() - saved, '\0');
    file.read(saved, later.data(), later.size());
    log_ =
        CommitLog::install(context().fs, file.path(), log_->settings(), later, log_.get(), &file);
    drained_end_ -= saved - CommitLog::kFirstRecord;
    work_ = Work::kNone;
    note_work();
  }

  const uint64_t log_limit_;
  const uint64_t drain_limit_;
  std::atomic<Work> work_{Work::kNone};
  // Taken before the lock.
  std::mutex checkpointing_;

  // Under the lock.
  std::shared_ptr<CommitLog> log_;
  uint64_t drained_end_;
  bool copying_in_place_ = false;

  std::atomic<bool> has_flush_failed_{false};
  std::mutex failure_mutex_;
  std::exception_ptr flush_failure_;
};

}  // namespace

std::unique_ptr<Store> make_shard_writer(const Shards& shards, std::shared_ptr<CommitLog> log) {
  return std::make_unique<ShardWriter>(shards, std::move(log));
}

}  // namespace tansu
