#include "util/worker.h"

namespace tansu {

bool Worker::wake() noexcept {
  const std::lock_guard hold(mutex_);
  if (stopping_) return false;
  requested_ = true;
  if (running_) return true;
  try {
    if (thread_.joinable()) thread_.join();
    thread_ = std::thread([this] {
      while (take_request()) task_();
    });
    running_ = true;
  } catch (const std::exception&) {
    return false;
  }
  return true;
}

bool Worker::take_request() {
  const std::lock_guard hold(mutex_);
  running_ = requested_ && !stopping_;
  requested_ = false;
  return running_;
}

void Worker::stop() {
  std::thread last;
  {
    const std::lock_guard hold(mutex_);
    stopping_ = true;
    last.swap(thread_);
  }
  if (last.joinable()) last.join();
}

}  // namespace tansu
