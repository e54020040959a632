#pragma once

#include <algorithm>
#include <chrono>
#include <thread>

namespace tansu {

inline void cpu_relax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

// Paces a polling loop: spins through a short wait and sleeps through a long one.
class Backoff {
 public:
  void wait() {
    if (++rounds_ < kSpins) {
      cpu_relax();
    } else if (rounds_ < kSpins + kYields) {
      std::this_thread::yield();
    } else {
      std::this_thread::sleep_for(std::chrono::microseconds(std::min(rounds_ - kSpins, 1000U)));
    }
  }

 private:
  static constexpr unsigned kSpins = 256;
  static constexpr unsigned kYields = 16;
  unsigned rounds_ = 0;
};

}  // namespace tansu
