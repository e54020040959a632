// Lists of records, for comparing a store with a sample or a model.
#pragma once

#include <sstream>

#include "store/store.h"
#include "support/testing.h"

namespace tansu::test {

using RecordList = std::vector<std::pair<std::string, std::string>>;

// What the Tkrzw sample of that name holds: in its own order if it has one, else sorted.
inline RecordList sample_records(const std::string& name) {
  RecordList records;
  std::istringstream lines(read_file(fixture("tkrzw/expected/" + name + ".txt")));
  for (std::string line; std::getline(lines, line);) {
    const size_t space = line.find(' ');
    records.emplace_back(from_hex(line.substr(0, space)), from_hex(line.substr(space + 1)));
  }
  return records;
}

inline RecordList list_records(const Reader& reader, const Seek& seek = {}) {
  RecordList records;
  const auto at = reader.cursor(seek);
  for (; at->valid() && records.size() < seek.expected; at->next()) {
    records.emplace_back(at->key(), at->value());
  }
  return records;
}

inline std::optional<std::string> stored_value(const Reader& reader, Bytes key) {
  std::string scratch;
  const std::optional<Bytes> value = reader.get(key, scratch);
  return value ? std::optional<std::string>(*value) : std::nullopt;
}

// Empty if `inspect` does not give it.
inline std::string inspected(const Store& store, Bytes name) {
  for (const auto& [key, text] : store.inspect()) {
    if (key == name) return text;
  }
  return {};
}

}  // namespace tansu::test
