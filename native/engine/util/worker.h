#pragma once

#include <atomic>
#include <functional>
#include <mutex>
#include <thread>

namespace tansu {

// Runs a task in the background, on a thread that lives only while there is work.
class Worker {
 public:
  // The task must not throw.
  explicit Worker(std::function<void()> task) : task_(std::move(task)) {}
  Worker(const Worker&) = delete;
  Worker& operator=(const Worker&) = delete;
  ~Worker() { stop(); }

  // The task will start at least once after this call. False if it will not: the worker has
  // stopped, or the system has no thread to spare. Any thread may call it, the task too.
  bool wake() noexcept;
  // Waits for a run in progress, and allows no more.
  void stop();
  // For the task, which should return soon once this is true.
  bool is_stopping() const { return stopping_.load(std::memory_order_relaxed); }

 private:
  bool take_request();

  const std::function<void()> task_;
  std::mutex mutex_;
  std::thread thread_;
  bool requested_ = false;
  bool running_ = false;
  std::atomic<bool> stopping_{false};
};

}  // namespace tansu
