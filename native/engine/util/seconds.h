#pragma once

#include <cstdint>
#include <string>

namespace tansu {

inline constexpr int64_t kMicrosPerSecond = 1'000'000;

// Seconds with six decimals, as `inspect` and flat files give a time. Earlier than 1970 is 0.
inline std::string format_seconds(int64_t micros) {
  if (micros < 0) micros = 0;
  return std::to_string(micros / kMicrosPerSecond) + "." +
         std::to_string(kMicrosPerSecond + micros % kMicrosPerSecond).substr(1);
}

}  // namespace tansu
