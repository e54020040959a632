#pragma once

#include <chrono>
#include <cstdint>

namespace tansu {

// Microseconds since 1970, as file headers store them.
inline int64_t wall_clock_micros() {
  const auto now = std::chrono::system_clock::now().time_since_epoch();
  return std::chrono::duration_cast<std::chrono::microseconds>(now).count();
}

}  // namespace tansu
