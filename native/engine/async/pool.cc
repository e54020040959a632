#include "async/pool.h"

#include <algorithm>

#include "util/backoff.h"

namespace tansu {
namespace {

using std::chrono::microseconds;

// Waking a sleeping thread costs tens of microseconds, many times what a call does.
constexpr microseconds kThreadSpin{60};
constexpr microseconds kOwnerSpin{25};
// A thread spins only if its last wait was shorter than this, so sparse calls burn no CPU.
constexpr microseconds kBusyGap{300};
constexpr std::chrono::seconds kIdleLife{1};

// A batch that runs for longer than this is taken to be waiting for the disk.
constexpr microseconds kShortBatch{2000};

size_t core_count() {
  static const size_t count = std::thread::hardware_concurrency();
  return count;
}

void spin_until(const std::atomic<bool>& flag, microseconds limit) {
  if (core_count() < 2) return;
  const auto deadline = std::chrono::steady_clock::now() + limit;
  while (!flag.load(std::memory_order_relaxed) && std::chrono::steady_clock::now() < deadline) {
    cpu_relax();
  }
}

// The mutex is only ever held for a moment, so sleeping on it would cost more than waiting.
void lock_eagerly(std::unique_lock<std::mutex>& guard) {
  for (int attempt = 0; attempt < 200; ++attempt) {
    if (guard.try_lock()) return;
    cpu_relax();
  }
  guard.lock();
}

std::unique_lock<std::mutex> lock_eagerly(std::mutex& mutex) {
  std::unique_lock guard(mutex, std::defer_lock);
  lock_eagerly(guard);
  return guard;
}

}  // namespace

void Pool::submit(std::unique_ptr<Batch> batch) {
  const auto guard = lock_eagerly(mutex_);
  if (stopping_) fail(Code::kPrecondition, "the thread pool has been stopped");
  queued_.push_back(std::move(batch));
  try {
    find_thread_for_next();
  } catch (...) {
    queued_.pop_back();
    throw;
  }
}

std::unique_ptr<Batch> Pool::take_finished() {
  if (!has_finished_.load(std::memory_order_acquire)) return nullptr;
  const auto guard = lock_eagerly(mutex_);
  std::unique_ptr<Batch> batch = std::move(finished_.front());
  finished_.pop_front();
  has_finished_.store(!finished_.empty(), std::memory_order_relaxed);
  return batch;
}

bool Pool::wait(std::chrono::nanoseconds timeout) {
  if (linger()) return true;
  std::unique_lock guard(mutex_);
  owner_watches_ = true;
  batch_finished_.wait_for(guard, timeout, [&] { return !finished_.empty(); });
  owner_watches_ = false;
  return !finished_.empty();
}

bool Pool::linger() {
  auto guard = lock_eagerly(mutex_);
  const bool is_under_way = has_spinner_ ? !queued_.empty() : !running_.empty();
  if (finished_.empty() && is_under_way) {
    owner_watches_ = true;
    guard.unlock();
    spin_until(has_finished_, kOwnerSpin);
    lock_eagerly(guard);
    owner_watches_ = false;
  }
  return !finished_.empty();
}

Job* Pool::job_of(uint32_t id) {
  const std::lock_guard guard(mutex_);
  for (const Running& running : running_) {
    if (running.batch->id() == id) return &running.batch->job();
  }
  for (const auto& batch : queued_) {
    if (batch->id() == id) return &batch->job();
  }
  return nullptr;
}

void Pool::stop() {
  {
    const std::lock_guard guard(mutex_);
    stopping_ = true;
    for (const Running& running : running_) running.batch->job().cancel();
    spinner_wanted_.store(true, std::memory_order_relaxed);
    work_ready_.notify_all();
  }
  for (Thread& thread : threads_) thread.handle.join();
  threads_.clear();
  queued_.clear();
}

bool Pool::can_start_next() const {
  if (queued_.empty() || stopping_) return false;
  const Access access = queued_.front()->access();
  return std::ranges::all_of(running_, [&](const Running& running) {
    if (access == Access::kWhole) return false;
    return !running.holds_up_others ||
           (access == Access::kRead && running.batch->access() == Access::kRead);
  });
}

// With no core to spare, one more thread would only take the owner's. A thread that is busy with
// a short batch gets to the next one soon enough.
bool Pool::is_worth_another_thread() const {
  const Clock::time_point lately = Clock::now() - kShortBatch;
  const auto busy =
      static_cast<size_t>(std::ranges::count_if(running_, [&](const Running& running) {
        return running.holds_up_others && running.started > lately;
      }));
  return busy == 0 || busy + 1 < core_count();
}

void Pool::find_thread_for_next() {
  if (!can_start_next() || !is_worth_another_thread()) return;
  if (has_spinner_) return spinner_wanted_.store(true, std::memory_order_relaxed);
  if (sleepers_ > 0) return work_ready_.notify_one();
  threads_.remove_if([](Thread& thread) {
    if (thread.has_exited) thread.handle.join();
    return thread.has_exited;
  });
  // A thread that runs nothing is on its way here.
  if (threads_.size() >= max_threads_ || threads_.size() > running_.size()) return;
  Thread& thread = threads_.emplace_back();
  try {
    thread.handle = std::thread([this, &thread] { work(thread); });
  } catch (...) {
    threads_.pop_back();
    // The threads that exist will get to it.
    if (threads_.empty()) throw;
  }
}

void Pool::work(Thread& self) {
  std::unique_lock guard(mutex_);
  for (bool expects_more = true; await_work(guard, expects_more);) run_next(guard);
  self.has_exited = true;
}

bool Pool::await_work(std::unique_lock<std::mutex>& guard, bool& expects_more) {
  if (can_start_next()) return true;
  const Clock::time_point idle_since = Clock::now();
  if (expects_more && !has_spinner_ && !stopping_ && running_.empty()) {
    has_spinner_ = true;
    spinner_wanted_.store(false, std::memory_order_relaxed);
    guard.unlock();
    spin_until(spinner_wanted_, kThreadSpin);
    lock_eagerly(guard);
    has_spinner_ = false;
  }
  ++sleepers_;
  work_ready_.wait_until(guard, idle_since + kIdleLife,
                         [&] { return stopping_ || can_start_next(); });
  --sleepers_;
  expects_more = Clock::now() - idle_since < kBusyGap;
  return can_start_next();
}

void Pool::run_next(std::unique_lock<std::mutex>& guard) {
  std::unique_ptr<Batch> batch = std::move(queued_.front());
  queued_.pop_front();
  const auto running = running_.insert(running_.end(), {batch.get()});
  find_thread_for_next();
  guard.unlock();
  batch->run(fs_, [this, running] {
    const std::lock_guard pinned(mutex_);
    running->holds_up_others = false;
    find_thread_for_next();
  });
  lock_eagerly(guard);
  running_.erase(running);
  finished_.push_back(std::move(batch));
  const bool is_first = !has_finished_.exchange(true, std::memory_order_release);
  if (owner_watches_) {
    batch_finished_.notify_one();
  } else if (is_first) {
    wake_();
  }
}

}  // namespace tansu
