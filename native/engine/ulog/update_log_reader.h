#pragma once

#include <memory>
#include <optional>
#include <string>

#include "ulog/message_scanner.h"

namespace tansu {

// Reads an update log, ours or Tkrzw's, to its true end, whether its writer has closed it, has
// crashed or is still at work. Takes no lock and changes nothing. One thread at a time.
class UpdateLogReader {
 public:
  // Leaves out entries older than `since_millis`. NOT_FOUND if no file has this prefix.
  UpdateLogReader(FileSystem& fs, const std::string& prefix, int64_t since_millis);

  // The entry's bytes last until the next call. False at the end; a later call finds what has been
  // written since. Damage, or a file missing from the middle, is BROKEN_DATA.
  bool next(UpdateLogEntry& entry);

 private:
  void open_file(uint64_t number);
  bool next_in_file(UpdateLogEntry& entry);
  void check_nothing_is_lost(bool is_last) const;

  FileSystem& fs_;
  std::string prefix_;
  int64_t since_millis_;
  uint64_t number_ = 0;
  std::unique_ptr<File> file_;
  // Read before the messages that it vouches for.
  std::optional<ulog::Header> header_;
  std::unique_ptr<ulog::MessageScanner> scanner_;
};

}  // namespace tansu
