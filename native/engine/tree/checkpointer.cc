#include "tree/checkpointer.h"

#include "tree/tree_editor.h"

namespace tansu::tree {
namespace {

// Opening after a kill flushes what it finds, so a long checkpoint must not leave much.
constexpr uint64_t kMaxUnflushedBytes = 64 * kMiB;

}  // namespace

Checkpointer::Checkpointer(RwLock& lock, PageFile& pages, LogChain& logs, Moment& moment,
                           Backlog& backlog, const HeapBudget& budget)
    : lock_(lock),
      pages_(pages),
      logs_(logs),
      moment_(moment),
      backlog_(backlog),
      budget_(budget),
      worker_([this] { run_in_background(); }) {}

std::unique_lock<RwLock> Checkpointer::lock_store(Holding holding) const {
  return holding == Holding::kStoreLock ? std::unique_lock<RwLock>() : std::unique_lock(lock_);
}

void Checkpointer::freeze(uint64_t sequence) {
  moment_.add_layer();
  frozen_before_ = sequence;
  backlog_.set_checkpoint_running(true);
}

void Checkpointer::clear() {
  const std::lock_guard hold(commit_mutex_);
  pages_.reset(moment_.pages().meta(), logs_.unrelated_sequence());
  ++epoch_;
  logs_.break_off();
  covered_before_ = logs_.next_sequence();
  moment_.reset({pages_.source(), budget_.pages});
  backlog_.set_checkpoint_running(false);
  wake();
}

void Checkpointer::wake() {
  if (worker_.wake()) return;
  failed_ = true;
  backlog_.set_checkpoint_running(false);
}

void Checkpointer::run_in_background() noexcept {
  const std::lock_guard hold(turn_);
  try {
    attempt(Holding::kNoLock, true);
    follow_file();
  } catch (...) {
    // Nothing is lost: the log stays, and a writer that cannot go on tries again and gets the
    // error.
    return;
  }
}

void Checkpointer::finish(Holding holding) { attempt(holding, false); }

void Checkpointer::attempt(Holding holding, bool in_background) {
  try {
    merge_layer(holding, in_background);
    failed_ = false;
  } catch (...) {
    failed_ = true;
    backlog_.set_checkpoint_running(false);
    throw;
  }
  logs_.drop_before(covered_before_);
}

std::unique_ptr<Checkpointer::Progress> Checkpointer::start(Holding holding) {
  const auto hold = lock_store(holding);
  if (!is_pending()) return nullptr;
  const DeltaTable& layer = moment_.layers().back();
  return std::make_unique<Progress>(
      Progress{layer, {layer, {}}, pages_.source(), frozen_before_, epoch_, {}});
}

void Checkpointer::merge_layer(Holding holding, bool in_background) {
  for (uint64_t commits = 1; !in_background || !worker_.is_stopping(); ++commits) {
    if (!progress_ || progress_->epoch != epoch_) progress_ = start(holding);
    if (!progress_) return;
    try {
      if (commit_next(*progress_, holding)) return progress_.reset();
    } catch (const Error&) {
      // Without a view, clear() takes the pages away from under the editor.
      const std::lock_guard hold(commit_mutex_);
      if (progress_->epoch == epoch_) throw;
    }
    if (commits % (kMaxUnflushedBytes / budget_.commit_bytes) == 0) logs_.flush_pages();
    if (holding == Holding::kNoLock) pages_.hash().pace();
  }
}

// Returns whether that was the last commit.
bool Checkpointer::commit_next(Progress& progress, Holding holding) {
  logs_.check_writable();
  DeltaTable::Iterator next = progress.next;
  const PageSource source = progress.source;
  TreeEditor editor(source, source.meta());
  editor.merge(next, budget_.commit_bytes);
  const std::vector<Change> changes = editor.finish();
  const bool is_last = !next.valid();
  if (!is_last || !source.is_fixed()) logs_.flush(progress.sequence);
  const CommitNote note{editor.meta().encode(),
                        is_last ? progress.sequence : source.note().sequence};
  const std::vector<PageId> changed = editor.changed_ids();
  progress.changed.insert(progress.changed.end(), changed.begin(), changed.end());

  // Freed after the lock is released.
  std::optional<PageTree> old_pages;
  std::optional<DeltaTable> old_layer;
  // Readers without a view would meet pages of both trees.
  std::unique_lock<RwLock> hold;
  if (!source.is_fixed()) hold = lock_store(holding);
  {
    const std::lock_guard committing(commit_mutex_);
    if (progress.epoch != epoch_) return false;
    pages_.commit(changes, note);
    progress.source = pages_.source();
    progress.next = next;
  }
  if (source.is_fixed()) hold = lock_store(holding);
  if (progress.epoch != epoch_) return false;
  old_pages = moment_.replace_pages(moment_.pages().advanced(progress.source, progress.changed));
  progress.changed.clear();
  if (is_last) {
    old_layer = moment_.drop_oldest_layer();
    covered_before_ = progress.sequence;
    backlog_.set_checkpoint_running(false);
  }
  return is_last;
}

void Checkpointer::follow_file() {
  std::optional<PageTree> old_pages;
  const std::lock_guard hold(lock_);
  PageSource source = pages_.source();
  if (source.shares_file_with(moment_.pages().source())) return;
  if (progress_) progress_->source = source;
  old_pages = moment_.replace_pages({std::move(source), budget_.pages});
}

void Checkpointer::reload_pages() {
  progress_.reset();
  moment_.replace_pages({pages_.source(), budget_.pages});
  moment_.forget_derived();
}

}  // namespace tansu::tree
