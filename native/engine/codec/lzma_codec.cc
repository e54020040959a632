// A complete .xz stream without a check.
#include "codec/codec_parts.h"
#include "codec/library_calls.h"

namespace tansu {
namespace {

// The library's lzma_options_lzma, of which we touch only the first field. It takes 112 bytes.
struct alignas(8) LzmaOptions {
  uint32_t dictionary_size;
  char rest[252];
};

// The library's lzma_stream, which starts as zeros and takes 136 bytes.
struct LzmaStream {
  const char* next_in;
  size_t avail_in;
  uint64_t total_in;
  char* next_out;
  size_t avail_out;
  uint64_t total_out;
  char rest[208];
};

struct LzmaFilter {
  uint64_t id;
  void* options;
};

class LzmaCodec final : public Compressor {
 public:
  explicit LzmaCodec(size_t limit) : Compressor(limit) {}

  // lzma_stream_buffer_decode would not do: it can report a cut-off stream as a lack of room.
  bool decode(Bytes stored, std::string& out) const override {
    // Bounds the dictionary that a stream may ask for. The highest preset needs 65 MiB.
    constexpr uint64_t kMemoryLimit = 128 * kMiB;
    constexpr int kFinish = 3;
    constexpr int kGoesOn = 0;
    constexpr int kStreamEnd = 1;
    constexpr int kOutOfMemory = 5;
    LzmaStream stream{};
    const std::unique_ptr<LzmaStream, decltype(end_)> ending(&stream, end_);
    if (start_decoding_(&stream, kMemoryLimit, 0) != kGoesOn) throw std::bad_alloc();
    stream.next_in = stored.data();
    stream.avail_in = stored.size();
    return inflate_growing(stored, limit(), out, [&] {
      stream.next_out = out.data() + stream.total_out;
      stream.avail_out = out.size() - stream.total_out;
      const int result = code_(&stream, kFinish);
      if (result == kOutOfMemory) throw std::bad_alloc();
      if (result == kGoesOn && stream.avail_out == 0) return Inflation::kNeedsRoom;
      out.resize(stream.total_out);
      return result == kStreamEnd && stream.avail_in == 0 ? Inflation::kDone : Inflation::kInvalid;
    });
  }

 private:
  bool compress(Bytes plain, std::string& out) const override {
    constexpr uint32_t kPreset = 6;
    constexpr uint64_t kLzma2 = 0x21;
    constexpr uint64_t kEndOfFilters = UINT64_MAX;
    constexpr int kNoCheck = 0;
    LzmaOptions options{};
    load_preset_(&options, kPreset);
    // A dictionary larger than the value gains nothing, and setting it up costs milliseconds.
    options.dictionary_size = std::clamp<size_t>(plain.size(), 4 * kKiB, options.dictionary_size);
    LzmaFilter filters[] = {{kLzma2, &options}, {kEndOfFilters, nullptr}};
    out.resize(bound_(plain.size()));
    size_t written = 0;
    const int result = encode_(filters, kNoCheck, nullptr, plain.data(), plain.size(), out.data(),
                               &written, out.size());
    out.resize(written);
    return result == 0;
  }

  Library library_{{"liblzma.so.5", "liblzma.5.dylib"}, "lzma compression", "liblzma5"};
  LibraryFunction<uint8_t(LzmaOptions*, uint32_t)> load_preset_{library_, "lzma_lzma_preset"};
  LibraryFunction<size_t(size_t)> bound_{library_, "lzma_stream_buffer_bound"};
  LibraryFunction<int(LzmaFilter*, int, const void*, const char*, size_t, char*, size_t*, size_t)>
      encode_{library_, "lzma_stream_buffer_encode"};
  LibraryFunction<int(LzmaStream*, uint64_t, uint32_t)> start_decoding_{library_,
                                                                        "lzma_stream_decoder"};
  LibraryFunction<int(LzmaStream*, int)> code_{library_, "lzma_code"};
  LibraryFunction<void(LzmaStream*)> end_{library_, "lzma_end"};
};

}  // namespace

std::shared_ptr<const Codec> make_lzma_codec(size_t limit) {
  return std::make_shared<LzmaCodec>(limit);
}

}  // namespace tansu
