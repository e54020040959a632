#include "memory/lru_table.h"

namespace tansu {

LruTable::LruTable(const Options& options)
    : table_(options),
      max_records_(options.cap_rec_num.value_or(uint64_t{1} << 20)),
      max_memory_(options.cap_mem_size.value_or(INT64_MAX)) {}

const LruTable::Record* LruTable::use(Bytes key) const {
  Record* record = table_.find(key);
  if (record != nullptr) {
    const std::lock_guard guard(list_mutex_);
    unlink(*record);
    link_as_newest(*record);
  }
  return record;
}

LruTable::Owned LruTable::put(Owned record) {
  Record& added = *record;
  Owned replaced = table_.put(std::move(record));
  link_as_newest(added);
  data_size_ += added.data_size();
  return forget(std::move(replaced));
}

LruTable::Owned LruTable::take(Bytes key) noexcept { return forget(table_.take(key)); }

void LruTable::clear() {
  table_.clear();
  ends_ = {&ends_, &ends_};
  data_size_ = 0;
}

void LruTable::rebuild(const Options& options) {
  table_.rebuild(options);
  max_records_ = options.cap_rec_num.value_or(max_records_);
  max_memory_ = options.cap_mem_size.value_or(max_memory_);
}

const LruTable::Record* LruTable::surplus() const {
  const bool fits = count() <= max_records_ && memory_usage() <= max_memory_;
  return fits || count() <= 1 ? nullptr : static_cast<const Record*>(ends_.newer);
}

std::vector<const LruTable::Record*> LruTable::records_by_age() const {
  std::vector<const Record*> records;
  records.reserve(count());
  const std::lock_guard guard(list_mutex_);
  for (const UseLinks* links = ends_.newer; links != &ends_; links = links->newer) {
    records.push_back(static_cast<const Record*>(links));
  }
  return records;
}

void LruTable::link_as_newest(UseLinks& links) const {
  links = {ends_.older, &ends_};
  ends_.older->newer = &links;
  ends_.older = &links;
}

void LruTable::unlink(const UseLinks& links) {
  links.older->newer = links.newer;
  links.newer->older = links.older;
}

LruTable::Owned LruTable::forget(Owned record) {
  if (record) {
    unlink(*record);
    data_size_ -= record->data_size();
  }
  return record;
}

}  // namespace tansu
