// A random IV, then the value under RC4 with the key `cipher_key + IV`. For compatibility only.
#include <array>
#include <numeric>

#include "codec/codec_parts.h"
#include "io/system_info.h"

namespace tansu {
namespace {

class Rc4Codec final : public Codec {
 public:
  explicit Rc4Codec(Bytes key) : key_(key.empty() ? Bytes("\0", 1) : key.substr(0, kStateSize)) {}

  void encode(Bytes plain, std::string& out) const override {
    out.resize(kIvSize + plain.size());
    fill_random(out.data(), kIvSize);
    apply_keystream(Bytes(out.data(), kIvSize), plain, out.data() + kIvSize);
  }

  bool decode(Bytes stored, std::string& out) const override {
    if (stored.size() < kIvSize) return false;
    out.resize(stored.size() - kIvSize);
    apply_keystream(stored.substr(0, kIvSize), stored.substr(kIvSize), out.data());
    return true;
  }

 private:
  static constexpr size_t kIvSize = 6;
  static constexpr size_t kStateSize = 256;

  void apply_keystream(Bytes iv, Bytes in, char* out) const {
    std::array<char, kStateSize + kIvSize> key{};
    copy_bytes(copy_bytes(key.data(), key_), iv);
    const size_t key_size = key_.size() + kIvSize;
    std::array<uint8_t, kStateSize> state{};
    std::iota(state.begin(), state.end(), 0);
    uint8_t j = 0;
    for (size_t i = 0, k = 0; i < kStateSize; ++i, k = k + 1 == key_size ? 0 : k + 1) {
      j += state[i] + static_cast<uint8_t>(key[k]);
      std::swap(state[i], state[j]);
    }
    uint8_t i = j = 0;
    for (const char byte : in) {
      j += state[++i];
      std::swap(state[i], state[j]);
      *out++ = static_cast<char>(byte ^ state[static_cast<uint8_t>(state[i] + state[j])]);
    }
  }

  std::string key_;
};

}  // namespace

std::shared_ptr<const Codec> make_rc4_codec(Bytes cipher_key) {
  return std::make_shared<Rc4Codec>(cipher_key);
}

}  // namespace tansu
