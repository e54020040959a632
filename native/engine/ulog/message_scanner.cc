#include "ulog/message_scanner.h"

#include <algorithm>

#include "util/error.h"

namespace tansu::ulog {

bool MessageScanner::take(char first_byte, UpdateLogEntry& entry) {
  if (!buffer_.empty() && take_buffered(first_byte, entry)) return true;
  // What was read ahead may be older than the message.
  buffer_.clear();
  file_.refresh_size();
  return take_buffered(first_byte, entry);
}

bool MessageScanner::take_buffered(char first_byte, UpdateLogEntry& entry) {
  const char* head = peek(kMessageHeadSize);
  if (head == nullptr || *head != first_byte) return false;
  const std::optional<size_t> size = stated_message_size(head);
  const char* message = size ? peek(*size) : nullptr;
  if (!size || message == nullptr || !parse_message(Bytes(message, *size), entry)) return false;
  offset_ += *size;
  return true;
}

const char* MessageScanner::peek(size_t size) {
  constexpr uint64_t kReadAhead = 64 * kKiB;
  while (offset_ + size > buffer_offset_ + buffer_.size()) {
    const uint64_t file_size = file_.size();
    if (offset_ + size > file_size) return nullptr;
    buffer_offset_ = offset_;
    buffer_.resize(std::min(std::max<uint64_t>(size, kReadAhead), file_size - offset_));
    try {
      file_.read(offset_, buffer_.data(), buffer_.size());
    } catch (const Error&) {
      // A writer that closes the file cuts off the room that it had allocated ahead.
      buffer_.clear();
      file_.refresh_size();
      if (file_.size() == file_size) throw;
    }
  }
  return buffer_.data() + (offset_ - buffer_offset_);
}

}  // namespace tansu::ulog
