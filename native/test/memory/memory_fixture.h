#pragma once

#include "memory/memory_store.h"
#include "support/store_records.h"

namespace tansu::test {

inline constexpr StoreType kMemoryTypes[] = {StoreType::kTiny, StoreType::kBaby, StoreType::kCache,
                                             StoreType::kStdHash, StoreType::kStdTree};

struct MemoryFixture {
  std::unique_ptr<Store> open(StoreType type, const std::string& file = "") {
    return open_memory_store(type, {*fs, lock, file, options, on_evict});
  }

  RwLock lock;
  FileSystem* fs = &FileSystem::system();
  Options options;
  std::function<void(Bytes, Bytes)> on_evict;
  TempDir dir;
  std::string path = dir / "db";
  Job job;
};

inline RecordList sorted_records(const Reader& reader) {
  RecordList records = list_records(reader);
  std::sort(records.begin(), records.end());
  return records;
}

}  // namespace tansu::test
