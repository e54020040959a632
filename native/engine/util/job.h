#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <utility>

#include "util/error.h"

namespace tansu {

// The link between a long call and whoever may watch or cancel it from another thread.
class Job {
 public:
  Job() = default;
  explicit Job(std::function<void()> on_pinned) : on_pinned_(std::move(on_pinned)) {}

  // The long call reports at least every few milliseconds, at points where it can stop cleanly.
  // The unit is its own choice.
  void advance(uint64_t done, uint64_t total) {
    if (parts_ > 1) {
      const double share = static_cast<double>(done) / static_cast<double>(total == 0 ? 1 : total);
      done = part_ * kStepsPerPart + static_cast<uint64_t>(share * kStepsPerPart);
      total = parts_ * kStepsPerPart;
    }
    total_.store(total, std::memory_order_relaxed);
    done_.store(done, std::memory_order_relaxed);
    check();
  }

  // For a long call made of several: later reports are about part `index` of `count`.
  void begin_part(uint64_t index, uint64_t count) {
    part_ = index;
    parts_ = count;
  }

  void check() const {
    if (is_canceled()) fail(Code::kCanceled, "the call was canceled");
  }

  // The long call has fixed the moment it works on: later writes cannot change its result, so
  // calls queued behind it may start.
  void pinned() {
    if (on_pinned_) std::exchange(on_pinned_, nullptr)();
  }

  void cancel() { canceled_.store(true, std::memory_order_relaxed); }
  bool is_canceled() const { return canceled_.load(std::memory_order_relaxed); }
  uint64_t done() const { return done_.load(std::memory_order_relaxed); }
  uint64_t total() const { return total_.load(std::memory_order_relaxed); }

 private:
  static constexpr uint64_t kStepsPerPart = 1000;

  uint64_t part_ = 0;
  uint64_t parts_ = 1;
  std::atomic<bool> canceled_{false};
  std::atomic<uint64_t> done_{0};
  std::atomic<uint64_t> total_{0};
  std::function<void()> on_pinned_;
};

}  // namespace tansu
