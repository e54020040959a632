// Tkrzw's flat records: the format of exports and of the files behind in-memory databases.
// See docs/formats/flat.md.
#pragma once

#include <map>

#include "io/stream.h"

namespace tansu {

using FlatMetadata = std::map<std::string, std::string>;

// Replaces the content of a file, in constant memory.
class FlatRecordWriter {
 public:
  // Empties the file, and starts it with `metadata` if there is any.
  explicit FlatRecordWriter(File& file, const FlatMetadata& metadata = {});

  void write(Bytes key, Bytes value);
  // The last call. It does not sync.
  void finish();

 private:
  void write_item(char tag, Bytes data);

  FileWriter out_;
  bool ends_with_empty_value_ = false;
};

// Holds one record in memory at a time. Damage is thrown as BROKEN_DATA.
class FlatRecordReader {
 public:
  explicit FlatRecordReader(const File& file);

  // What the file starts with; empty for an export.
  const FlatMetadata& metadata() const { return metadata_; }
  // False at the end. The bytes last until the next call.
  bool next(Bytes& key, Bytes& value);
  // How many bytes of the file have been read.
  uint64_t offset() const { return in_.offset(); }

 private:
  bool at_metadata();
  uint64_t read_head(char tag, uint64_t max_size);

  const File& file_;
  FileReader in_;
  FlatMetadata metadata_;
  std::string key_;
};

}  // namespace tansu
