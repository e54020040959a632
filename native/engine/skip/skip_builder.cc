#include "skip/skip_builder.h"

#include "util/clock.h"
#include "util/coding.h"

namespace tansu {

OffsetOverflow::OffsetOverflow(const SkipLayout& layout, const std::string& path)
    : Error(Code::kInfeasible,
            "the records exceed the " + std::to_string(layout.max_file_size()) +
                " bytes that offsetWidth " + std::to_string(layout.offset_width) +
                " can address; rebuild with a larger offsetWidth",
            path) {}

SkipBuilder::SkipBuilder(File& file, const SkipHeader& model)
    : file_(file), buffer_(kBufferSize, '\0') {
  header_.layout = model.layout;
  header_.cyclic_magic = static_cast<uint8_t>(model.cyclic_magic + 1);
  header_.database_type = model.database_type;
  header_.opaque = model.opaque;
}

void SkipBuilder::add(Bytes key, Bytes value) {
  const size_t width = header_.layout.offset_width;
  const uint32_t level = header_.layout.level_of(header_.count);
  const uint64_t offset = flushed_ + buffered_;
  const size_t head_size = 1 + level * width + var_size(key.size()) + var_size(value.size());
  if (offset + head_size + key.size() + value.size() > header_.layout.max_file_size()) {
    throw OffsetOverflow(header_.layout, file_.path());
  }
  // The head is kept in one piece, so each link is either all buffered or all written.
  if (buffered_ + head_size > kBufferSize) flush();
  char* out = buffer_.data() + buffered_;
  *out++ = kSkipRecordMagic;
  for (uint32_t i = 0; i < level; ++i) {
    if (header_.count > 0) fill_link(open_links_[i], offset);
    open_links_[i] = offset + 1 + i * width;
    out = store_be(out, 0, width);
  }
  store_var(store_var(out, key.size()), value.size());
  buffered_ += head_size;
  append(key);
  append(value);
  ++header_.count;
  header_.data_size += key.size() + value.size();
}

void SkipBuilder::finish(uint64_t block_size) {
  flush();
  header_.file_size = flushed_;
  header_.timestamp = wall_clock_micros();
  file_.write(0, header_.encode());
  if (const uint64_t rest = flushed_ % block_size; rest > 0)
    file_.grow(flushed_ - rest + block_size);
}

void SkipBuilder::append(Bytes bytes) {
  while (buffered_ + bytes.size() > kBufferSize) {
    const size_t room = kBufferSize - buffered_;
    copy_bytes(buffer_.data() + buffered_, bytes.substr(0, room));
    bytes.remove_prefix(room);
    buffered_ = kBufferSize;
    flush();
  }
  copy_bytes(buffer_.data() + buffered_, bytes);
  buffered_ += bytes.size();
}

void SkipBuilder::flush() {
  file_.write(flushed_, Bytes(buffer_.data(), buffered_));
  flushed_ += buffered_;
  buffered_ = 0;
}

void SkipBuilder::fill_link(uint64_t link_offset, uint64_t target) {
  const size_t width = header_.layout.offset_width;
  if (link_offset >= flushed_) {
    store_be(buffer_.data() + (link_offset - flushed_), target, width);
  } else {
    char link[8];
    file_.write(link_offset, Bytes(link, store_be(link, target, width)));
  }
}

}  // namespace tansu
