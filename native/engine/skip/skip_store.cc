#include "skip/skip_store.h"

#include <shared_mutex>

#include "io/paths.h"
#include "skip/current_file.h"
#include "skip/repair.h"
#include "util/seconds.h"

namespace tansu {
namespace {

class SkipStore final : public Store {
 public:
  explicit SkipStore(const StoreContext& context)
      : fs_(context.fs),
        lock_(context.lock),
        options_(context.options),
        is_saved_jointly_(context.is_saved_jointly),
        current_(std::make_unique<CurrentSkipFile>(context, options_)),
        width_is_fixed_(options_.offset_width.has_value()),
        queue_(new_queue()) {}

  std::optional<Bytes> get(Bytes key, std::string& scratch) const override {
    return file().get(key, scratch);
  }
  std::unique_ptr<Cursor> cursor(const Seek& seek) const override { return file().cursor(seek); }
  std::shared_ptr<const KeyOrder> order() const override { return order_; }

  uint64_t count() const override {
    uint64_t count = file().count();
    if (!options_.insert_in_order) return count;
    for (const auto& queue : sealed_) count += queue->size() - queue->removals();
    return count + queue_->size() - queue_->removals();
  }

  StoreType type() const override { return StoreType::kSkip; }
  std::optional<Comparator> comparator() const override { return Comparator(); }
  uint64_t file_size() const override { return file().end(); }
  int64_t timestamp_micros() const override { return file().header().timestamp; }
  std::optional<FileId> file_id() const override { return file().file().id(); }
  bool is_healthy() const override { return file().is_healthy(); }
  bool should_be_rebuilt() const override { return needs_more_levels(file().header().layout); }
  Properties inspect() const override;

  bool is_stale() const override { return current_->is_stale(); }
  std::shared_ptr<const Reader> freeze() const override { return current_->get(); }
  void refresh() override { current_->refresh(); }

  void set(Bytes key, Bytes value) override {
    const Change change{key, value};
    apply({&change, 1});
  }

  bool remove(Bytes key) override {
    const Change change{key, std::nullopt};
    apply({&change, 1});
    return true;
  }

  void apply(std::span<const Change> changes) override {
    require_healthy();
    queue_->add(changes);
    removed_ = removed_ || queue_->removals() > 0;
  }

  void make_room(std::span<const Change> changes) override {
    require_healthy();
    queue_->make_room(changes);
  }

  // The next flush syncs the directory: failing here would report a clear that has happened.
  void clear() override {
    Save save(*this, {.clears = true});
    Job job;
    save.capture();
    save.write(job);
    save.install();
  }

  void flush() override { synchronize({}); }

  void synchronize(const SyncOptions& options) override {
    Job job;
    rewrite(prepare_request({options}), job);
  }

  std::unique_ptr<StagedSave> stage_save(const SaveRequest& request) override {
    return std::make_unique<Save>(*this, prepare_request(request));
  }

  void rebuild(const Options& options, Job& job) override { rewrite({.settings = &options}, job); }

  void backup(const std::string& path, bool hard, Job& job) override {
    if (!is_saved_jointly_) rewrite({}, job);
    const std::shared_ptr<const SkipFile> source = pin(job);
    const std::lock_guard turn(backup_mutex_);
    fs_.make_directories(parent_directory(path));
    const auto copy = write_skip_file({fs_, path, options_, source->shared_file()}, "backup",
                                      {source->header(), {source}}, job);
    if (hard) {
      copy.replacement->install_durably();
    } else {
      copy.replacement->install();
    }
  }

  VerifyReport verify(Job& job) override { return verify_skip_file(*pin(job), job); }

  void close() override {
    flush();
    queue_.reset();
    current_.reset();
  }

 private:
  // What a rewrite does besides taking in the queue.
  struct Request {
    bool is_plain() const {
      return other_files.empty() && reduction.kind == Reduction::Kind::kKeepAll &&
             settings == nullptr && !clears;
    }

    std::vector<std::shared_ptr<const SkipFile>> other_files{};
    Reduction reduction{};
    const Options* settings = nullptr;
    bool clears = false;
  };

  class Save final : public StagedSave {
   public:
    Save(SkipStore& store, Request request) : store_(store), request_(std::move(request)) {}

    bool capture() override {
      if (request_.is_plain() && !store_.has_queued()) return false;
      store_.require_healthy();
      if (request_.clears) empty_queue_ = store_.new_queue();
      content_ = request_.clears ? SkipContent{store_.file().header()} : store_.seal(request_);
      target_ = std::make_unique<SkipTarget>(store_.current_->target());
      clears_ = store_.clears_;
      return true;
    }

    Replacement& write(Job& job) override {
      draft_ = write_skip_file(*target_, request_.clears ? "clear" : "merge", content_, job);
      written_ = store_.current_->prepare(draft_);
      return *draft_.replacement;
    }

    bool is_overtaken() const override { return clears_ != store_.clears_; }
    void announce() override { store_.current_->announce(); }

    void adopt() noexcept override {
      old_lock_ = store_.current_->adopt(draft_, std::move(written_));
      store_.sealed_.clear();
      if (request_.clears) {
        store_.queue_ = std::move(empty_queue_);
        ++store_.clears_;
      } else {
        store_.width_is_fixed_ = !content_.may_widen;
      }
    }

    // Going on with the same queue keeps repeated failures within one memory budget.
    void abandon() noexcept override {
      if (store_.queue_->size() > 0 || store_.sealed_.empty()) return;
      store_.queue_ = std::move(store_.sealed_.back());
      store_.sealed_.pop_back();
    }

    // For a store that is no shard. The caller holds the lock exclusively.
    void install() {
      announce();
      draft_.replacement->install();
      adopt();
      ++store_.installs_;
    }

   private:
    SkipStore& store_;
    Request request_;
    // Outlives the hold in which the file is adopted, so the old one and the queues are freed
    // later.
    SkipContent content_;
    std::unique_ptr<SkipTarget> target_;
    uint64_t clears_ = 0;
    std::shared_ptr<ChangeSorter> empty_queue_;
    SkipDraft draft_;
    std::shared_ptr<const SkipFile> written_;
    std::shared_ptr<File> old_lock_;
  };

  Request prepare_request(const SaveRequest& asked) const {
    Request request{.reduction = Reduction::named(asked.sync.reducer),
                    .settings = asked.rebuild,
                    .clears = asked.clears};
    for (const std::string& path : asked.sync.merge_paths) {
      request.other_files.push_back(std::make_shared<SkipFile>(
          open_locked(fs_, path, OpenMode::kRead, {.mapped = false}, options_.lock)));
      if (!request.other_files.back()->has_recorded_size()) {
        fail(Code::kBrokenData, "the file to merge is not of its recorded size; restore it", path);
      }
    }
    return request;
  }

  const SkipFile& file() const { return *current_->get(); }
  bool has_queued() const { return queue_->size() > 0 || !sealed_.empty(); }

  bool needs_more_levels(const SkipLayout& layout) const {
    uint64_t records = file().count() + queue_->size();
    for (const auto& queue : sealed_) records += queue->size();
    return layout.max_level < kSkipMaxLevel && records > layout.span_of(layout.max_level + 1);
  }

  void require_healthy() const {
    if (file().is_healthy()) return;
    fail(Code::kPrecondition,
         "the file was not closed cleanly; open it with the default restoreMode to write to it",
         file().file().path());
  }

  std::shared_ptr<const SkipFile> pin(Job& job) const {
    const std::shared_lock hold(lock_);
    job.pinned();
    return current_->get();
  }

  std::shared_ptr<ChangeSorter> new_queue() {
    // The first spill always comes from a write, which holds the lock that target() needs.
    return std::make_shared<ChangeSorter>(options_, [this] {
      return current_->target().temporary("sort" + std::to_string(++sort_files_)).replacement;
    });
  }

  void rewrite(const Request& request, Job& job) {
    if (options_.read_only) return;
    const std::lock_guard turn(rewrite_mutex_);
    while (!try_rewrite(request, job)) job.check();
    sync_directory();
  }

  // Holds the lock only to seal the queue and to rename. False if clear() came in between.
  bool try_rewrite(const Request& request, Job& job) {
    Save save(*this, request);
    try {
      if (const std::unique_lock hold(lock_); !save.capture()) return true;
      save.write(job);
      const std::unique_lock hold(lock_);
      if (save.is_overtaken()) return false;
      save.install();
      return true;
    } catch (...) {
      const std::unique_lock hold(lock_);
      save.abandon();
      throw;
    }
  }

  SkipContent seal(const Request& request) {
    if (queue_->size() > 0) {
      auto fresh = new_queue();
      sealed_.push_back(queue_);
      queue_ = std::move(fresh);
    }
    SkipContent content{file().header(), request.other_files, sealed_, request.reduction,
                        !width_is_fixed_};
    content.files.push_back(current_->get());
    if (const Options* settings = request.settings) {
      SkipLayout& layout = content.model.layout;
      layout = layout_with(layout, *settings);
      while (!settings->max_level && needs_more_levels(layout)) ++layout.max_level;
      if (settings->offset_width) content.may_widen = false;
    }
    return content;
  }

  // After a failure, the next flush tries again even if nothing is queued.
  void sync_directory() {
    const uint64_t installs = installs_;
    if (installs == durable_installs_) return;
    current_->sync_directory();
    durable_installs_ = installs;
  }

  FileSystem& fs_;
  RwLock& lock_;
  const Options options_;
  const bool is_saved_jointly_;
  const std::shared_ptr<const KeyOrder> order_ = std::make_shared<ComparatorOrder>(Comparator());
  // Each is taken before the store's lock.
  std::mutex rewrite_mutex_;
  std::mutex backup_mutex_;
  std::atomic<uint64_t> installs_{0};
  std::atomic<uint64_t> durable_installs_{0};

  // The store's lock guards the rest.
  std::unique_ptr<CurrentSkipFile> current_;
  bool width_is_fixed_;
  bool removed_ = false;
  uint64_t clears_ = 0;
  uint64_t sort_files_ = 0;
  // Queues that a rewrite is merging, or failed to merge, oldest first. Only it may sort them.
  std::vector<std::shared_ptr<ChangeSorter>> sealed_;
  std::shared_ptr<ChangeSorter> queue_;
};

Properties SkipStore::inspect() const {
  const auto flag = [](bool value) { return value ? "true" : "false"; };
  const auto number = [](uint64_t value) { return std::to_string(value); };
  const SkipHeader& header = file().header();
  Properties properties = {
      {"class", "SkipDBM"},
      {"healthy", flag(is_healthy())},
      {"auto_restored", flag(current_->was_restored())},
      {"updated", flag(has_queued())},
      {"removed", flag(removed_)},
      {"path", file().file().path()},
      {"cyclic_magic", number(header.cyclic_magic)},
      {"pkg_major_version", number(header.major_version)},
      {"pkg_minor_version", number(header.minor_version)},
      {"offset_width", number(header.layout.offset_width)},
      {"step_unit", number(header.layout.step_unit)},
      {"max_level", number(header.layout.max_level)},
      {"closure_flags", number(header.closed ? 1 : 0)},
      {"num_records", number(count())},
      {"eff_data_size", number(header.data_size)},
      {"file_size", number(file_size())},
      {"timestamp", format_seconds(header.timestamp)},
      {"db_type", number(header.database_type)},
      {"sort_mem_size", number(queue_->budget())},
      {"max_file_size", number(header.layout.max_file_size())},
      {"insert_in_order", flag(options_.insert_in_order)},
      {"record_base", number(kSkipHeaderSize)},
  };
  if (!current_->kept_original().empty()) {
    properties.emplace_back("kept_original", current_->kept_original());
  }
  return properties;
}

}  // namespace

std::unique_ptr<Store> open_skip_store(const StoreContext& context) {
  return std::make_unique<SkipStore>(context);
}

}  // namespace tansu
