#include "codec/codec.h"

#include <atomic>
#include <random>
#include <thread>
#include <vector>

#include "support/testing.h"

namespace tansu::test {
namespace {

using enum CodecKind;

constexpr CodecKind kCompressors[] = {kZlib, kZstd, kLz4, kLzma};
constexpr CodecKind kAllCodecs[] = {kZlib, kZstd, kLz4, kLzma, kRc4, kAes};
constexpr const char* kHellos = "hello hello hello hello";

std::string encoded(const Codec& codec, Bytes plain) {
  std::string out = "left over";
  codec.encode(plain, out);
  return out;
}

bool decodes_to(const Codec& codec, Bytes stored, Bytes plain) {
  std::string out = "left over";
  return codec.decode(stored, out) && out == plain;
}

std::string noise(std::mt19937& random, size_t size, unsigned alphabet) {
  std::string text(size, '\0');
  for (char& c : text) c = static_cast<char>(random() % alphabet);
  return text;
}

}  // namespace

TEST_CASE("no codec is needed for plain values") { CHECK(make_codec(kNone, "") == nullptr); }

TEST_CASE("values that Tkrzw stored are decoded") {
  const struct {
    CodecKind kind;
    const char *key, *plain, *stored;
  } vectors[] = {
      {kZlib, "", "", "0300"},
      {kZlib, "", kHellos, "cb48cdc9c957c8402701"},
      {kZstd, "", "", "28b52ffd2000010000"},
      {kZstd, "", kHellos, "28b52ffd20176500003068656c6c6f200100994b11"},
      {kLz4, "", "", "00"},
      {kLz4, "", kHellos, "6868656c6c6f2006005068656c6c6f"},
      {kRc4, "abc", "hello", "00010203040513d106e613"},
      {kRc4, "", "hello", "0001020304056c47c2ed68"},
      {kAes, "abc", "", "39198372a7b62b040f71670cf96eb8c091c2e34596cf3fa06dbe2548aede5a70"},
      {kAes, "abc", kHellos,
       "39198372a7b62b040f71670cf96eb8c0656a72b19d1427c583b9567b760b8313"
       "d9a95b248777e5bf82507b6132d0d38b"},
      {kAes, "abcdefghijklmnopqrst", "hello",
       "d3e8cf12ee4484f9c2c94adc83b3d8f7d5a02d42990ccc0e4fbc0cb34a58f5ce"},
      {kAes, "abcdefghijklmnopqrstuvwxyz0123456789", "hello",
       "5d41fb1f736a2a092b63a59dd5938ff2be571940a759ebd7cbdf4d54a04d33c2"},
  };
  for (const auto& [kind, key, plain, stored] : vectors) {
    CHECK(decodes_to(*make_codec(kind, key), from_hex(stored), plain));
  }
}

TEST_CASE("an AES key of exactly 32 bytes counts by its first half") {
  const std::string half = "0123456789abcdef";
  const std::string stored = encoded(*make_codec(kAes, half + "fedcba9876543210"), kHellos);
  CHECK(decodes_to(*make_codec(kAes, half), stored, kHellos));
}

TEST_CASE("a cipher stores the same value differently each time, and hides it from other keys") {
  for (const CodecKind kind : {kRc4, kAes}) {
    const auto codec = make_codec(kind, std::string(200, 'k'));
    CHECK(encoded(*codec, kHellos) != encoded(*codec, kHellos));
    CHECK_FALSE(decodes_to(*make_codec(kind, "other"), encoded(*codec, kHellos), kHellos));
  }
}

TEST_CASE("values of every size and density come back as they were") {
  std::mt19937 random(1);
  for (const CodecKind kind : kAllCodecs) {
    CAPTURE(static_cast<int>(kind));
    const auto codec = make_codec(kind, std::string(300, 'k'));
    CHECK(decodes_to(*codec, encoded(*codec, Bytes()), ""));
    for (const size_t size : {1, 15, 16, 17, 31, 32, 33, 255, 270, 4096, 100'000}) {
      for (const unsigned alphabet : {1, 4, 256}) {
        const std::string plain = noise(random, size, alphabet);
        CHECK(decodes_to(*codec, encoded(*codec, plain), plain));
      }
    }
  }
}

TEST_CASE("a value that would inflate past the limit is refused, and one at the limit is not") {
  constexpr size_t kLimit = 50'000;
  for (const CodecKind kind : kCompressors) {
    CAPTURE(static_cast<int>(kind));
    const auto limited = make_codec(kind, "", kLimit);
    const std::string fits(kLimit, 'x');
    CHECK(decodes_to(*limited, encoded(*limited, fits), fits));
    std::string out;
    CHECK_FALSE(limited->decode(encoded(*make_codec(kind, ""), fits + "x"), out));
    CHECK(out.size() <= kLimit);
    CHECK(code_thrown_by([&] { limited->encode(fits + "x", out); }) == Code::kInvalidArgument);
  }
}

TEST_CASE("a declared size alone allocates nothing") {
  // A frame that declares 512 MiB and holds one empty block.
  std::string out;
  CHECK_FALSE(make_codec(kZstd, "")->decode(from_hex("28b52ffda000000020010000"), out));
  CHECK(out.capacity() < 4096);
}

TEST_CASE("a cut-off value is refused, and a damaged one spoils no later call") {
  std::mt19937 random(2);
  const std::string plain = noise(random, 600, 4);
  for (const CodecKind kind : kCompressors) {
    CAPTURE(static_cast<int>(kind));
    const auto codec = make_codec(kind, "", kMiB);
    const std::string stored = encoded(*codec, plain);
    std::string out;
    CHECK_FALSE(codec->decode("", out));
    CHECK_FALSE(codec->decode(Bytes(stored).substr(0, stored.size() - 1), out));
    for (size_t at = 0; at < stored.size(); ++at) {
      std::string damaged = stored;
      damaged[at] = static_cast<char>(random());
      if (codec->decode(damaged, out)) CHECK(out.size() <= kMiB);
    }
    CHECK(decodes_to(*codec, stored, plain));
  }
  std::string out;
  CHECK_FALSE(make_codec(kRc4, "")->decode("short", out));
  CHECK_FALSE(make_codec(kAes, "")->decode(std::string(16, 'x'), out));
  CHECK_FALSE(make_codec(kAes, "")->decode(std::string(33, 'x'), out));
}

TEST_CASE("a cut-off or damaged value takes memory only for what it does hold") {
  std::mt19937 random(3);
  const std::string plain = noise(random, 600, 4);
  for (const CodecKind kind : kCompressors) {
    CAPTURE(static_cast<int>(kind));
    const auto codec = make_codec(kind, "", 16 * kMiB);
    const std::string stored = encoded(*codec, plain);
    std::string out;
    for (size_t at = 0; at < stored.size(); ++at) {
      std::ignore = codec->decode(Bytes(stored).substr(0, at), out);
      std::string damaged = stored;
      damaged[at] = static_cast<char>(0xff);
      std::ignore = codec->decode(damaged, out);
      REQUIRE(out.capacity() < kMiB);
    }
  }
}

TEST_SUITE("threads") {
  TEST_CASE("threads share one codec") {
    for (const CodecKind kind : kAllCodecs) {
      const auto codec = make_codec(kind, "key");
      std::atomic<int> intact = 0;
      std::vector<std::thread> threads;
      for (unsigned seed = 0; seed < 3; ++seed) {
        threads.emplace_back([&, seed] {
          std::mt19937 random(seed);
          for (int i = 0; i < 50; ++i) {
            const std::string plain = noise(random, random() % 2000, 8);
            intact += decodes_to(*codec, encoded(*codec, plain), plain) ? 1 : 0;
          }
        });
      }
      for (std::thread& thread : threads) thread.join();
      CHECK(intact == 150);
    }
  }
}

}  // namespace tansu::test
