#pragma once

#include "skip/skip_store.h"
#include "support/store_records.h"

namespace tansu::test {

struct SkipFixture {
  std::unique_ptr<Store> open(const std::string& file) {
    return open_skip_store({*fs, lock, file, options});
  }
  std::unique_ptr<Store> open() { return open(path); }

  std::unique_ptr<Store> open_reader() {
    Options reading = options;
    reading.read_only = true;
    return open_skip_store({*fs, lock, path, reading});
  }

  void create(const std::string& file, const RecordList& records) {
    const auto store = open(file);
    for (const auto& [key, value] : records) store->set(key, value);
    store->close();
  }

  // What a store holds, having checked that its file is sound.
  RecordList verified(Store& store) {
    const VerifyReport report = store.verify(job);
    CHECK(report.problems.empty());
    CHECK(report.records == store.count());
    return list_records(store);
  }

  RwLock lock;
  FileSystem* fs = &FileSystem::system();
  Options options;
  TempDir dir;
  std::string path = dir / "db.tks";
  Job job;
};

// Ascending keys of one length.
inline RecordList numbered_records(int count, size_t value_size = 1) {
  RecordList records;
  for (int i = 0; i < count; ++i) {
    records.emplace_back(std::to_string(1'000'000 + i), std::string(value_size, 'a' + i % 26));
  }
  return records;
}

}  // namespace tansu::test
