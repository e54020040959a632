#include "util/checksum.h"

#include <random>
#include <vector>

#include "support/testing.h"

namespace tansu {
namespace {

// One bit at a time, straight from the definition.
CrcAndSum defined_crc32_and_sum(Bytes bytes) {
  uint32_t crc = 0xffffffff;
  uint64_t sum = 0;
  for (const char byte : bytes) {
    sum += static_cast<uint8_t>(byte);
    crc ^= static_cast<uint8_t>(byte);
    for (int bit = 0; bit < 8; ++bit) crc = crc >> 1 ^ (crc & 1) * 0xedb88320;
  }
  return {~crc, sum};
}

TEST_CASE("the checksums give their published check values") {
  CHECK(crc32("123456789") == 0xcbf43926);
  CHECK(crc16("123456789") == 0x31c3);
  CHECK(crc8("123456789") == 0xf4);
  CHECK(crc32("6789", crc32("12345")) == 0xcbf43926);
  CHECK(crc16("6789", crc16("12345")) == 0x31c3);
  CHECK(crc8("6789", crc8("12345")) == 0xf4);
  CHECK(crc32({}) == 0);
}

TEST_CASE("the vector and portable checksums match the definition at every length and split") {
  std::mt19937 random(1);
  for (size_t size = 0; size < 600; ++size) {
    // Exactly as long as the input, so that a sanitizer sees any read outside it.
    std::vector<char> buffer(size);
    for (char& byte : buffer) byte = static_cast<char>(size % 7 == 0 ? 0xff : random());
    const Bytes bytes(buffer.data(), size);
    const CrcAndSum expected = defined_crc32_and_sum(bytes);
    const size_t split = random() % (size + 1);
    CAPTURE(size);
    CHECK(crc32(bytes) == expected.crc);
    CHECK(byte_sum(bytes) == expected.sum);
    CHECK(portable_crc32_and_sum(bytes) == expected);
    CHECK(crc32_and_sum(bytes.substr(split), crc32_and_sum(bytes.substr(0, split))) == expected);
  }
}

}  // namespace
}  // namespace tansu
