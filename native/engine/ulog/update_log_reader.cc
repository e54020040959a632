#include "ulog/update_log_reader.h"

#include <algorithm>

#include "util/error.h"

namespace tansu {

UpdateLogReader::UpdateLogReader(FileSystem& fs, const std::string& prefix, int64_t since_millis)
    : fs_(fs), prefix_(ulog::absolute_prefix(fs, prefix)), since_millis_(since_millis) {
  const std::vector<uint64_t> numbers = ulog::file_numbers(fs_, prefix_);
  if (numbers.empty()) {
    fail(Code::kNotFound,
         "no update log has this prefix; give the database's ulogPrefix, without a file number",
         prefix_);
  }
  // The header of each file but the last is final, so it can show the whole file to be too old.
  for (const uint64_t number : numbers) {
    open_file(number);
    if (!header_ || header_->size == ulog::kHeaderSize || header_->latest_millis >= since_millis_) {
      break;
    }
  }
}

void UpdateLogReader::open_file(uint64_t number) {
  // Not mapped, because the writer shrinks the file when it closes it.
  std::unique_ptr<File> file =
      fs_.open(ulog::file_path(prefix_, number), OpenMode::kRead, {.mapped = false});
  header_ = ulog::read_header(*file);
  scanner_ = std::make_unique<ulog::MessageScanner>(*file, ulog::kHeaderSize);
  file_ = std::move(file);
  number_ = number;
}

bool UpdateLogReader::next(UpdateLogEntry& entry) {
  while (!next_in_file(entry)) {
    const std::vector<uint64_t> numbers = ulog::file_numbers(fs_, prefix_);
    const auto later = std::upper_bound(numbers.begin(), numbers.end(), number_);
    if (later == numbers.end()) {
      check_nothing_is_lost(true);
      return false;
    }
    // The writer may have added to this file just before it began the next.
    file_->refresh_size();
    header_ = ulog::read_header(*file_);
    if (next_in_file(entry)) return true;
    check_nothing_is_lost(false);
    if (*later != number_ + 1) {
      fail(Code::kBrokenData,
           "this file is missing from the middle of the update log; put it back, or read from a "
           "later time",
           ulog::file_path(prefix_, number_ + 1));
    }
    open_file(*later);
  }
  return true;
}

bool UpdateLogReader::next_in_file(UpdateLogEntry& entry) {
  while (scanner_->next(entry)) {
    if (entry.timestamp_millis >= since_millis_) return true;
  }
  return false;
}

void UpdateLogReader::check_nothing_is_lost(bool is_last) const {
  const uint64_t offset = scanner_->offset();
  if (header_ ? offset >= header_->size : is_last) return;
  fail(Code::kBrokenData,
       "the update log is damaged or cut off at offset " + std::to_string(offset) +
           "; the entries before it are intact",
       file_->path());
}

}  // namespace tansu
