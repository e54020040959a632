// Tkrzw's AES form, which chains on the plaintext and is not CBC. For compatibility only.
// See docs/formats/codecs.md.
#include "codec/codec_parts.h"
#include "codec/library_calls.h"
#include "io/system_info.h"
#include "util/coding.h"

namespace tansu {
namespace {

constexpr size_t kAesBlock = 16;

struct EvpApi {
  SharedLibrary library{
      {"libcrypto.so.3", "libcrypto.so.1.1", "libcrypto.3.dylib"}, "AES encryption", "libssl3"};
  LibraryFunction<void*()> new_context{library, "EVP_CIPHER_CTX_new"};
  LibraryFunction<void(void*)> free_context{library, "EVP_CIPHER_CTX_free"};
  LibraryFunction<const void*()> aes128{library, "EVP_aes_128_ecb"};
  LibraryFunction<const void*()> aes256{library, "EVP_aes_256_ecb"};
  LibraryFunction<int(void*, const void*, void*, const char*, const char*, int)> init{
      library, "EVP_CipherInit_ex"};
  LibraryFunction<int(void*, int)> set_padding{library, "EVP_CIPHER_CTX_set_padding"};
  LibraryFunction<int(void*, char*, int*, const char*, int)> update{library, "EVP_CipherUpdate"};
};

// Encrypts or decrypts whole blocks, each by itself.
class AesBlocks {
 public:
  AesBlocks(const EvpApi& api, const std::string& key, bool encrypt)
      : api_(api), context_(api.new_context, api.free_context) {
    const void* cipher = key.size() == kAesBlock ? api.aes128() : api.aes256();
    require(api.init(context_.get(), cipher, nullptr, key.data(), nullptr, encrypt ? 1 : 0));
    require(api.set_padding(context_.get(), 0));
  }

  void transform(Bytes in, char* out) const {
    int written = 0;
    require(api_.update(context_.get(), out, &written, in.data(), static_cast<int>(in.size())));
  }

 private:
  static void require(int result) {
    if (result != 1) fail(Code::kSystem, "OpenSSL refuses to run AES; check its configuration");
  }

  const EvpApi& api_;
  LibraryObject<void> context_;
};

std::string derive_aes_key(Bytes cipher_key) {
  constexpr size_t kLongKey = 2 * kAesBlock;
  if (cipher_key.size() == kLongKey) cipher_key = cipher_key.substr(0, kAesBlock);
  std::string key(cipher_key.size() <= kAesBlock ? kAesBlock : kLongKey, '\0');
  for (size_t i = 0; i < cipher_key.size(); ++i) key[i % kLongKey] ^= cipher_key[i];
  return key;
}

// Goes forward, so `b` may lie one block before `out`.
void xor_blocks(char* out, const char* a, const char* b, size_t size) {
  size_t i = 0;
  for (; i + 8 <= size; i += 8) {
    store_le(out + i, load_le<uint64_t>(a + i) ^ load_le<uint64_t>(b + i));
  }
  for (; i < size; ++i) out[i] = static_cast<char>(a[i] ^ b[i]);
}

class AesCodec final : public Codec {
 public:
  explicit AesCodec(Bytes cipher_key) : key_(derive_aes_key(cipher_key)) {}

  void encode(Bytes plain, std::string& out) const override {
    const size_t rest = plain.size() % kAesBlock;
    out.assign(plain.size() - rest + 2 * kAesBlock, static_cast<char>(rest));
    char* body = out.data() + kAesBlock;
    fill_random(out.data(), kAesBlock);
    const size_t head = std::min(plain.size(), kAesBlock);
    xor_blocks(body, plain.data(), out.data(), head);
    xor_blocks(body + head, plain.data() + head, plain.data(), plain.size() - head);
    encrypters_.borrow(api_, key_, true)->transform(out, out.data());
  }

  bool decode(Bytes stored, std::string& out) const override {
    const size_t size = stored.size();
    if (size < 2 * kAesBlock || size % kAesBlock != 0 || size > INT32_MAX) return false;
    out.resize(size);
    decrypters_.borrow(api_, key_, false)->transform(stored, out.data());
    const size_t rest = static_cast<uint8_t>(out.back());
    if (rest >= kAesBlock) return false;
    const size_t end = size - kAesBlock + rest;
    if (out.find_first_not_of(out.back(), end) != std::string::npos) return false;
    char* body = out.data() + kAesBlock;
    xor_blocks(body, body, out.data(), end - kAesBlock);
    out.resize(end);
    out.erase(0, kAesBlock);
    return true;
  }

 private:
  EvpApi api_;
  std::string key_;
  mutable ContextPool<AesBlocks> encrypters_;
  mutable ContextPool<AesBlocks> decrypters_;
};

}  // namespace

std::shared_ptr<const Codec> make_aes_codec(Bytes cipher_key) {
  return std::make_shared<AesCodec>(cipher_key);
}

}  // namespace tansu
