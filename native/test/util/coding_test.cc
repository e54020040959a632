#include "util/coding.h"

#include "support/testing.h"
#include "util/hashing.h"

namespace tansu::test {

TEST_CASE("base-128 numbers put the most significant group first") {
  const std::pair<uint64_t, const char*> vectors[] = {
      {0, "00"}, {127, "7f"}, {128, "8100"}, {300, "822c"}, {16384, "818000"}};
  for (const auto& [number, hex] : vectors) {
    std::string bytes;
    append_var(bytes, number);
    CHECK(bytes == from_hex(hex));
    uint64_t loaded = 1;
    const char* end = bytes.data() + bytes.size();
    CHECK(load_var(bytes.data(), end, loaded) == end);
    CHECK(loaded == number);
    CHECK(load_var(bytes.data(), end - 1, loaded) == nullptr);
  }
}

TEST_CASE("keys go to the buckets and shards that Tkrzw chooses") {
  CHECK(primary_hash("") == 0x55b11e5415198c8d);
  CHECK(primary_hash("12345678") == 0xe170f373cb2afc50);
  CHECK(primary_hash("hello, world!") == 0x84932a9f5323c185);
  CHECK(hash_slot(primary_hash("a"), 1048583) == 620571);
  CHECK(hash_slot(primary_hash("a"), 1024) == 958);
  CHECK(secondary_hash("hello, world!") == 0xcc8942bad11ba404);
  CHECK(hash_slot(secondary_hash("hello, world!"), 7) == 4);
}

}  // namespace tansu::test
