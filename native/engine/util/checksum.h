// The checksums of Tkrzw's formats. Each CRC continues from `previous`, the CRC of the bytes that
// came before. None reads outside its input.
#pragma once

#include "util/bytes.h"

namespace tansu {

// zlib's CRC-32.
uint32_t crc32(Bytes bytes, uint32_t previous = 0);
// Polynomial 0x1021, not reflected.
uint16_t crc16(Bytes bytes, uint16_t previous = 0);
// Polynomial 0x07, not reflected.
uint8_t crc8(Bytes bytes, uint8_t previous = 0);
uint64_t byte_sum(Bytes bytes);

struct CrcAndSum {
  uint32_t crc = 0;
  uint64_t sum = 0;
  bool operator==(const CrcAndSum&) const = default;
};

// crc32 and byte_sum in one pass, since a hash record needs both.
CrcAndSum crc32_and_sum(Bytes bytes, CrcAndSum previous = {});
// What it falls back on when the processor lacks the instructions.
CrcAndSum portable_crc32_and_sum(Bytes bytes, CrcAndSum previous = {});

}  // namespace tansu
