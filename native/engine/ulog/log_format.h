// The bytes of Tkrzw's update log: see docs/formats/update-log.md.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "io/file.h"

namespace tansu {

struct UpdateLogEntry {
  enum class Type : uint8_t { kSet, kRemove, kClear };

  Type type = Type::kClear;
  Bytes key;
  Bytes value;
  int64_t timestamp_millis = 0;
  uint32_t server_id = 0;
  uint32_t dbm_index = 0;
};

namespace ulog {

inline constexpr size_t kHeaderSize = 32;
// The first byte of a message. While it is zero instead, the log ends there.
inline constexpr char kMessageMark = '\xff';
// The mark, the time and the payload's length.
inline constexpr size_t kMessageHeadSize = 11;

struct Header {
  uint8_t cyclic_magic = 0;
  uint64_t file_number = 0;
  int64_t latest_millis = 0;
  // Messages up to here are on the disk, so a bad one among them is damage and not a torn end.
  uint64_t size = kHeaderSize;
};

// Nothing if the file's writer has not got as far as a header. Throws for any other kind of file.
std::optional<Header> read_header(const File& file);
void write_header(File& file, const Header& header);

// Unaffected by a later change of the working directory.
std::string absolute_prefix(FileSystem& fs, const std::string& prefix);
std::string file_path(const std::string& prefix, uint64_t number);
// Ascending.
std::vector<uint64_t> file_numbers(FileSystem& fs, const std::string& prefix);

size_t message_size(const UpdateLogEntry& entry);
// Writes all but the mark, and returns the end.
char* store_unmarked_message(char* out, const UpdateLogEntry& entry);
// The size of the whole message, going by its head. Nothing if no message can be that long.
std::optional<size_t> stated_message_size(const char* head);
// Takes the mark as read. The entry points into `message`.
[[nodiscard]] bool parse_message(Bytes message, UpdateLogEntry& entry);

}  // namespace ulog
}  // namespace tansu
