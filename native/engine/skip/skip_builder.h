#pragma once

#include "skip/skip_header.h"
#include "util/error.h"

namespace tansu {

// A record would lie past what the file's links can address.
class OffsetOverflow : public Error {
 public:
  OffsetOverflow(const SkipLayout& layout, const std::string& path);
};

// Writes a skip file in one pass, in constant memory.
class SkipBuilder {
 public:
  // The file is empty. `model` gives the layout and what belongs to the application.
  SkipBuilder(File& file, const SkipHeader& model);

  // Keys come in ascending order.
  void add(Bytes key, Bytes value);
  // Writes the header, and zeros up to a multiple of `block_size`. It does not sync.
  void finish(uint64_t block_size);

 private:
  static constexpr size_t kBufferSize = 256 * kKiB;

  void append(Bytes bytes);
  void flush();
  void fill_link(uint64_t link_offset, uint64_t target);

  File& file_;
  SkipHeader header_;
  std::string buffer_;
  size_t buffered_ = kSkipHeaderSize;
  uint64_t flushed_ = 0;
  // For each level, where the link lies that waits for the next record of that level.
  std::array<uint64_t, kSkipMaxLevel> open_links_{};
};

}  // namespace tansu
