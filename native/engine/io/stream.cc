#include "io/stream.h"

#include <algorithm>

#include "util/error.h"

namespace tansu {

void FileWriter::write(Bytes bytes) {
  if (buffer_.size() + bytes.size() > buffer_size_) flush();
  if (bytes.size() < buffer_size_) {
    buffer_.append(bytes);
    return;
  }
  file_.write(flushed_, bytes);
  flushed_ += bytes.size();
}

void FileWriter::flush() {
  if (buffer_.empty()) return;
  file_.write(flushed_, buffer_);
  flushed_ += buffer_.size();
  buffer_.clear();
}

FileReader::FileReader(const File& file, uint64_t offset, size_t buffer_size)
    : file_(file), end_(file.size()), offset_(std::min(offset, end_)), buffer_size_(buffer_size) {}

Bytes FileReader::peek(size_t size) {
  size = std::min<uint64_t>(size, remaining());
  if (size == 0) return {};
  if (offset_ + size > buffer_offset_ + buffer_.size()) {
    std::string fresh = std::exchange(buffer_, {});
    fresh.resize(std::min<uint64_t>(std::max(size, buffer_size_), remaining()));
    file_.read(offset_, fresh.data(), fresh.size());
    buffer_ = std::move(fresh);
    buffer_offset_ = offset_;
  }
  return {buffer_.data() + (offset_ - buffer_offset_), size};
}

Bytes FileReader::read(size_t size) {
  require(size);
  const Bytes bytes = peek(size);
  offset_ += size;
  return bytes;
}

void FileReader::skip(uint64_t size) {
  require(size);
  offset_ += size;
}

void FileReader::require(uint64_t size) const {
  if (size > remaining()) fail_damaged("the file ends within a record", offset_, file_.path());
}

}  // namespace tansu
