#include "isolation/write_set.h"

namespace tansu {

std::optional<Bytes> WriteSet::get(Bytes key, std::string& scratch) const {
  if (const KeyMap<size_t>* latest = index()) {
    if (const auto found = latest->find(key); found != latest->end()) {
      return changes_[found->second].value;
    }
  }
  return base_.get(key, scratch);
}

std::unique_ptr<Cursor> WriteSet::cursor(const Seek& seek) const {
  const KeyMap<size_t>* latest = index();
  if (latest == nullptr) return base_.cursor(seek);
  const auto resolve = [this](size_t change) {
    Patch patch{true, changes_[change].value};
    const size_t remade_by = lineages_[change].remade_by;
    if (remade_by != kNoChange) patch.spelling = changes_[remade_by].key;
    return patch;
  };
  return patched_cursor(base_.cursor(seek), key_map_cursor(*latest, order(), seek, resolve),
                        order(), seek.reverse);
}

uint64_t WriteSet::count() const {
  uint64_t total = base_.count();
  if (const KeyMap<size_t>* latest = index()) {
    std::string scratch;
    for (const auto& [key, change] : *latest) {
      if (changes_[change].value) ++total;
      if (base_.get(key, scratch)) --total;
    }
  }
  return total;
}

bool WriteSet::remove(Bytes key) {
  std::string scratch;
  if (reads_own_writes_ && !get(key, scratch)) return false;
  add({key, std::nullopt});
  return true;
}

void WriteSet::apply(std::span<const Change> changes) {
  const size_t before = changes_.size();
  try {
    for (const Change& change : changes) add(change);
  } catch (...) {
    roll_back(before);
    throw;
  }
}

void WriteSet::roll_back(size_t kept) {
  for (; latest_ && lineages_.size() > kept; lineages_.pop_back()) {
    const auto entry = latest_->find(changes_[lineages_.size() - 1].key);
    if (lineages_.back().replaced == kNoChange) {
      latest_->erase(entry);
    } else {
      entry->second = lineages_.back().replaced;
    }
  }
  if (kept < changes_.size()) changes_.resize(kept);
}

void WriteSet::add(const Change& change) {
  check_sizes(change.key, change.value.value_or(Bytes()).size());
  Change copy{keep(change.key), std::nullopt};
  if (change.value) copy.value = keep(*change.value);
  changes_.push_back(copy);
}

Bytes WriteSet::keep(Bytes bytes) {
  if (bytes.empty()) return "";
  char* copy = static_cast<char*>(arena_.allocate(bytes.size(), 1));
  copy_bytes(copy, bytes);
  return {copy, bytes.size()};
}

const KeyMap<size_t>* WriteSet::index() const {
  if (changes_.empty() || !reads_own_writes_) return nullptr;
  if (!latest_) latest_.emplace(KeyLess{order()});
  lineages_.reserve(changes_.capacity());
  while (lineages_.size() < changes_.size()) {
    const size_t change = lineages_.size();
    size_t& latest =
        latest_->try_emplace(std::string(changes_[change].key), kNoChange).first->second;
    size_t remade_by = kNoChange;
    if (latest != kNoChange) {
      remade_by = changes_[latest].value ? lineages_[latest].remade_by : change;
    }
    lineages_.push_back({std::exchange(latest, change), remade_by});
  }
  return &*latest_;
}

}  // namespace tansu
