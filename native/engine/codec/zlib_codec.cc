// Raw deflate, without header or trailer.
#define ZLIB_CONST
#include <zlib.h>

#include "codec/codec_parts.h"

namespace tansu {
namespace {

constexpr int kRawDeflateWindow = -15;

struct Deflater {
  Deflater() {
    constexpr int kLevel = 6;
    constexpr int kMemoryLevel = 8;
    if (deflateInit2(&stream, kLevel, Z_DEFLATED, kRawDeflateWindow, kMemoryLevel,
                     Z_DEFAULT_STRATEGY) != Z_OK) {
      throw std::bad_alloc();
    }
  }
  ~Deflater() { deflateEnd(&stream); }
  z_stream stream{};
};

struct Inflater {
  Inflater() {
    if (inflateInit2(&stream, kRawDeflateWindow) != Z_OK) throw std::bad_alloc();
  }
  ~Inflater() { inflateEnd(&stream); }
  z_stream stream{};
};

void read_from(z_stream& stream, Bytes in) {
  stream.next_in = reinterpret_cast<const Bytef*>(in.data());
  stream.avail_in = static_cast<uInt>(in.size());
}

void write_on(z_stream& stream, std::string& out) {
  stream.next_out = reinterpret_cast<Bytef*>(out.data()) + stream.total_out;
  stream.avail_out = static_cast<uInt>(out.size() - stream.total_out);
}

class ZlibCodec final : public Compressor {
 public:
  explicit ZlibCodec(size_t limit) : Compressor(limit) {}

  bool decode(Bytes stored, std::string& out) const override {
    if (stored.size() > UINT32_MAX) return false;
    const auto inflater = inflaters_.borrow();
    z_stream& stream = inflater->stream;
    inflateReset(&stream);
    read_from(stream, stored);
    return inflate_growing(stored, limit(), out, [&] {
      write_on(stream, out);
      const int result = inflate(&stream, Z_FINISH);
      if (result == Z_MEM_ERROR) throw std::bad_alloc();
      if (result == Z_BUF_ERROR && stream.avail_out == 0) return Inflation::kNeedsRoom;
      out.resize(stream.total_out);
      return result == Z_STREAM_END && stream.avail_in == 0 ? Inflation::kDone
                                                            : Inflation::kInvalid;
    });
  }

 private:
  bool compress(Bytes plain, std::string& out) const override {
    const auto deflater = deflaters_.borrow();
    z_stream& stream = deflater->stream;
    deflateReset(&stream);
    out.resize(deflateBound(&stream, plain.size()) + 16);
    read_from(stream, plain);
    write_on(stream, out);
    if (deflate(&stream, Z_FINISH) != Z_STREAM_END) return false;
    out.resize(stream.total_out);
    return true;
  }

  mutable ContextPool<Deflater> deflaters_;
  mutable ContextPool<Inflater> inflaters_;
};

}  // namespace

std::shared_ptr<const Codec> make_zlib_codec(size_t limit) {
  return std::make_shared<ZlibCodec>(limit);
}

}  // namespace tansu
