#include "hash/record.h"

namespace tansu::hash {

Digest weak_digest_of(CrcMode mode, Bytes first, Bytes second) {
  Digest digest{.sum = magic_sum(byte_sum(first) + byte_sum(second))};
  if (mode == CrcMode::kCrc16) digest.crc = crc16(second, crc16(first));
  if (mode == CrcMode::kCrc8) digest.crc = crc8(second, crc8(first));
  return digest;
}

}  // namespace tansu::hash
