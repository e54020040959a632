#include "util/rw_lock.h"

#include "util/backoff.h"

namespace tansu {

size_t RwLock::next_slot_index() {
  static std::atomic<size_t> threads{0};
  return threads.fetch_add(1, std::memory_order_relaxed) % kSlots;
}

void RwLock::wait_for_readers(const Slot& slot) {
  for (Backoff backoff; slot.readers.load() != 0;) backoff.wait();
}

// Only the thread at the turnstile polls, which is why unlocking needs no wake-up call.
template <typename Attempt>
void RwLock::wait_in_turn(Attempt attempt) {
  waiting_.fetch_add(1, std::memory_order_relaxed);
  const std::lock_guard turn(turnstile_);
  for (Backoff backoff; writing_.load(std::memory_order_relaxed) || !attempt();) backoff.wait();
  waiting_.fetch_sub(1, std::memory_order_relaxed);
}

void RwLock::lock_in_turn() {
  wait_in_turn([this] { return !writing_.exchange(true); });
}

void RwLock::lock_shared_in_turn() {
  wait_in_turn([this] { return try_lock_shared(); });
}

}  // namespace tansu
