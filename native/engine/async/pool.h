#pragma once

#include <condition_variable>
#include <deque>
#include <list>
#include <thread>

#include "async/batch.h"

namespace tansu {

// Runs batches on its own threads, which exist only while there is work or was a moment ago.
//
// Batches start in the order submitted. Reads run beside each other, and anything else alone, which
// keeps every key's calls in order: a store has one writer at a time in any case. A batch that has
// pinned its moment (a backup) or only waits for the disk no longer holds up reads and writes.
//
// One thread, the owner, makes all calls.
class Pool {
 public:
  // `wake` is called on a pool thread when a batch has finished and the owner is not watching.
  Pool(FileSystem& fs, size_t max_threads, std::function<void()> wake)
      : fs_(fs), max_threads_(max_threads), wake_(std::move(wake)) {}
  Pool(const Pool&) = delete;
  Pool& operator=(const Pool&) = delete;
  ~Pool() { stop(); }

  void submit(std::unique_ptr<Batch> batch);
  // A finished batch, or null.
  std::unique_ptr<Batch> take_finished();

  // Blocks until there is a finished batch or the time is up, and says which.
  bool wait(std::chrono::nanoseconds timeout);
  // The same for a few microseconds, and only if a thread is at work on a short batch. An answer
  // caught this way saves two trips through the scheduler.
  bool linger();

  // Null once the batch has finished. It lasts until the owner's next call.
  Job* job_of(uint32_t id);

  // Drops the batches that have not started, cancels the others and joins the threads.
  void stop();

 private:
  using Clock = std::chrono::steady_clock;

  struct Running {
    Batch* batch;
    Clock::time_point started = Clock::now();
    bool holds_up_others = true;
  };

  struct Thread {
    std::thread handle;
    bool has_exited = false;
  };

  // mutex_ is held.
  bool can_start_next() const;
  bool is_worth_another_thread() const;
  void find_thread_for_next();
  bool await_work(std::unique_lock<std::mutex>& guard, bool& expects_more);
  void run_next(std::unique_lock<std::mutex>& guard);

  void work(Thread& self);

  FileSystem& fs_;
  size_t max_threads_;
  std::function<void()> wake_;

  std::mutex mutex_;
  std::condition_variable work_ready_;
  std::condition_variable batch_finished_;
  std::deque<std::unique_ptr<Batch>> queued_;
  std::list<Running> running_;
  std::deque<std::unique_ptr<Batch>> finished_;
  std::list<Thread> threads_;
  size_t sleepers_ = 0;
  bool has_spinner_ = false;
  bool stopping_ = false;
  bool owner_watches_ = false;

  // For those who spin without the mutex.
  std::atomic<bool> has_finished_{false};
  std::atomic<bool> spinner_wanted_{false};
};

}  // namespace tansu
