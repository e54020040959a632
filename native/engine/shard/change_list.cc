#include "shard/change_list.h"

#include <algorithm>

namespace tansu {

Bytes ChangeList::keep(Bytes bytes) {
  if (blocks_.empty() || blocks_.back().capacity() - blocks_.back().size() < bytes.size()) {
    blocks_.emplace_back().reserve(std::max<size_t>(bytes.size(), std::min(bytes_, 64 * kKiB)));
  }
  std::string& block = blocks_.back();
  block.append(bytes);
  bytes_ += bytes.size();
  return Bytes(block).substr(block.size() - bytes.size());
}

void ChangeList::add(const Change& change) {
  bytes_ += sizeof(Change);
  Change copy{keep(change.key), std::nullopt};
  if (change.value) copy.value = keep(*change.value);
  changes_.push_back(copy);
}

template <typename Map>
void ChangeList::catch_up(Index<Map>& index) const {
  if (index.older.size() == changes_.size()) return;
  index.older.reserve(changes_.capacity());
  for (size_t i = index.older.size(); i < changes_.size(); ++i) {
    size_t& latest = index.latest.try_emplace(changes_[i].key, kNone).first->second;
    index.older.push_back(std::exchange(latest, i));
  }
}

const ChangeList::Hashed& ChangeList::hashed() const {
  if (hashed_count_.load(std::memory_order_acquire) != changes_.size()) {
    const std::lock_guard guard(indexing_);
    catch_up(hashed_);
    hashed_count_.store(changes_.size(), std::memory_order_release);
  }
  return hashed_;
}

const ChangeList::Sorted& ChangeList::sorted(std::shared_ptr<const KeyOrder> order) const {
  const std::lock_guard guard(indexing_);
  const uint32_t fingerprint = order->fingerprint();
  auto found = sorted_.find(fingerprint);
  if (found == sorted_.end()) {
    const Sorted empty{decltype(Sorted::latest)(KeyLess{std::move(order)}), {}};
    found = sorted_.emplace(fingerprint, empty).first;
  }
  catch_up(found->second);
  return found->second;
}

}  // namespace tansu
