#include "hash/live_records.h"

#include <algorithm>

#include "hash/chain.h"
#include "hash/steady_read.h"

namespace tansu::hash {

void LiveRecords::read_chain(uint64_t bucket, uint64_t limit) {
  chain_.clear();
  std::string unused;
  for (Chain chain(file_, bucket, limit); !chain.at_end();) {
    if (file_.copies() && copies_.size() == chain_.size()) {
      copies_.push_back(std::make_unique<std::string>());
    }
    std::string& scratch = file_.copies() ? *copies_[chain_.size()] : unused;
    Record& record = chain_.emplace_back();
    chain.next(record, scratch);
    if (file_.is_volatile()) file_.check(record, scratch);
  }
}

std::span<Record> LiveRecords::of(uint64_t bucket) {
  if (file_.is_volatile()) {
    read_steadily(file_, limit_, [&](uint64_t limit) { read_chain(bucket, limit); });
  } else {
    read_chain(bucket, limit_);
  }
  if (chain_.size() == 1) return {chain_.data(), chain_[0].is_live() ? size_t{1} : 0};

  places_.clear();
  for (const Record& record : chain_) {
    places_.push_back({order_.rank_of(record.key()).second, places_.size()});
  }
  std::sort(places_.begin(), places_.end(), [this](const Place& a, const Place& b) {
    if (a.rank != b.rank) return a.rank < b.rank;
    const int order = chain_[a.depth].key().compare(chain_[b.depth].key());
    return order != 0 ? order < 0 : a.depth < b.depth;
  });
  live_.clear();
  const Place* previous = nullptr;
  for (const Place& place : places_) {
    const Record& record = chain_[place.depth];
    const bool superseded = previous != nullptr && previous->rank == place.rank &&
                            chain_[previous->depth].key() == record.key();
    if (!superseded && record.is_live()) live_.push_back(record);
    previous = &place;
  }
  return live_;
}

}  // namespace tansu::hash
