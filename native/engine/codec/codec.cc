#include "codec/codec.h"

#include "codec/codec_parts.h"

namespace tansu {

void Compressor::encode(Bytes plain, std::string& out) const {
  if (plain.size() > limit_) {
    fail(Code::kInvalidArgument, "cannot compress " + std::to_string(plain.size()) +
                                     " bytes: the limit is " + std::to_string(limit_));
  }
  if (!compress(plain, out)) throw std::bad_alloc();
}

std::shared_ptr<const Codec> make_codec(CodecKind kind, Bytes cipher_key, size_t max_plain_size) {
  switch (kind) {
    case CodecKind::kNone:
      break;
    case CodecKind::kZlib:
      return make_zlib_codec(max_plain_size);
    case CodecKind::kZstd:
      return make_zstd_codec(max_plain_size);
    case CodecKind::kLz4:
      return make_lz4_codec(max_plain_size);
    case CodecKind::kLzma:
      return make_lzma_codec(max_plain_size);
    case CodecKind::kRc4:
      return make_rc4_codec(cipher_key);
    case CodecKind::kAes:
      return make_aes_codec(cipher_key);
  }
  return nullptr;
}

}  // namespace tansu
