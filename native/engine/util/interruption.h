#pragma once

#include <functional>
#include <utility>

#include "util/error.h"

namespace tansu {

// While it lives, gives this thread a reason to stop waiting for another thread or process. Without
// one, ending a thread could wait for a lock whose holder waits for that very end.
// Destroyed on the thread that made it, in any order.
class Interruption {
 public:
  explicit Interruption(std::function<bool()> is_wanted)
      : is_wanted_(std::move(is_wanted)), next_(std::exchange(first(), this)) {}
  Interruption(const Interruption&) = delete;
  Interruption& operator=(const Interruption&) = delete;

  ~Interruption() {
    Interruption** link = &first();
    while (*link != nullptr && *link != this) link = &(*link)->next_;
    if (*link != nullptr) *link = next_;
  }

  // Every long wait calls this now and then.
  static void check() {
    for (const Interruption* reason = first(); reason != nullptr; reason = reason->next_) {
      if (reason->is_wanted_()) fail(Code::kCanceled, "the call was canceled while it waited");
    }
  }

 private:
  static Interruption*& first() {
    thread_local Interruption* of_this_thread = nullptr;
    return of_this_thread;
  }

  std::function<bool()> is_wanted_;
  Interruption* next_;
};

}  // namespace tansu
