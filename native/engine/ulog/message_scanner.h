#pragma once

#include "ulog/log_format.h"

namespace tansu::ulog {

// Walks the messages of one log file, which another process may be extending or trimming.
class MessageScanner {
 public:
  MessageScanner(File& file, uint64_t offset)
      : file_(file), offset_(offset), buffer_offset_(offset) {}

  // False, without moving, where no whole message follows; a later call looks again. The entry's
  // bytes last until the next call.
  bool next(UpdateLogEntry& entry) { return take(kMessageMark, entry); }
  // The same for a message that its writer never marked.
  bool next_unmarked(UpdateLogEntry& entry) { return take('\0', entry); }

  uint64_t offset() const { return offset_; }

 private:
  bool take(char first_byte, UpdateLogEntry& entry);
  bool take_buffered(char first_byte, UpdateLogEntry& entry);
  // Null if the file ends before `size` more bytes.
  const char* peek(size_t size);

  File& file_;
  uint64_t offset_;
  uint64_t buffer_offset_;
  std::string buffer_;
};

}  // namespace tansu::ulog
