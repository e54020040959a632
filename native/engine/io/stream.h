// Buffered sequential access to a File, which must outlive the stream.
#pragma once

#include "io/file.h"

namespace tansu {

inline constexpr size_t kStreamBufferSize = 256 * kKiB;

// Bytes reach the file at flush() at the latest. The destructor drops what is left.
class FileWriter {
 public:
  explicit FileWriter(File& file, uint64_t offset = 0, size_t buffer_size = kStreamBufferSize)
      : file_(file), flushed_(offset), buffer_size_(buffer_size) {}

  void write(Bytes bytes);
  // Writes the buffer out. It does not sync.
  void flush();
  // Where the next byte goes.
  uint64_t offset() const { return flushed_ + buffer_.size(); }

 private:
  File& file_;
  uint64_t flushed_;
  size_t buffer_size_;
  std::string buffer_;
};

// Reads up to the size that the file had at the start. Returned bytes last until the next call.
class FileReader {
 public:
  explicit FileReader(const File& file, uint64_t offset = 0,
                      size_t buffer_size = kStreamBufferSize);

  // The next `size` bytes, or as many as remain, without taking them.
  Bytes peek(size_t size);
  // Takes exactly `size` bytes. Past the end it throws BROKEN_DATA, and allocates nothing.
  Bytes read(size_t size);
  // As read(), without fetching the bytes.
  void skip(uint64_t size);

  uint64_t offset() const { return offset_; }
  uint64_t remaining() const { return end_ - offset_; }
  bool at_end() const { return offset_ == end_; }

 private:
  void require(uint64_t size) const;

  const File& file_;
  uint64_t end_;
  uint64_t offset_;
  size_t buffer_size_;
  uint64_t buffer_offset_ = 0;
  std::string buffer_;
};

}  // namespace tansu
