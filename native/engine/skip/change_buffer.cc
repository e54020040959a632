#include "skip/change_buffer.h"

#include <algorithm>

#include "util/key_prefix.h"

namespace tansu {

ChangeHead ChangeHead::of(const Change& change) {
  const uint64_t value_code = change.value ? change.value->size() + 1 : 0;
  return {var_size(change.key.size()) + var_size(value_code), change.key.size(), value_code};
}

ChangeHead ChangeHead::parse(Bytes bytes) {
  ChangeHead head;
  const char* end = bytes.data() + bytes.size();
  const char* in = load_var(bytes.data(), end, head.key_size);
  if (in != nullptr) in = load_var(in, end, head.value_code);
  if (in != nullptr) head.size = static_cast<size_t>(in - bytes.data());
  return head;
}

char* ChangeHead::store(char* out) const { return store_var(store_var(out, key_size), value_code); }

Change ChangeHead::change_at(const char* start) const {
  const Bytes key(start + size, key_size);
  if (value_code == 0) return {key, std::nullopt};
  return {key, Bytes(start + size + key_size, value_code - 1)};
}

// Its place in the chunks also tells a change's age.
struct ChangeBuffer::Entry {
  uint64_t prefix;
  uint32_t chunk;
  uint32_t offset;
};

class ChangeBuffer::Sorted final : public ChangeSource {
 public:
  explicit Sorted(const ChangeBuffer& buffer) : chunks_(buffer.chunks_) {
    const size_t common = list_entries(buffer);
    if (!buffer.ascending_) sort(common);
    if (buffer.has_removals_) drop_removed();
  }

  bool next(Change& change) override {
    constexpr size_t kLookAhead = 8;
    if (next_ == entries_.size()) return false;
    if (next_ + kLookAhead < entries_.size())
      __builtin_prefetch(bytes_of(entries_[next_ + kLookAhead]).data());
    change = change_of(entries_[next_++]);
    return true;
  }

 private:
  Bytes bytes_of(const Entry& entry) const {
    const Chunk& chunk = chunks_[entry.chunk];
    return {chunk.bytes.get() + entry.offset, chunk.used - entry.offset};
  }

  Change change_of(const Entry& entry) const {
    const Bytes bytes = bytes_of(entry);
    return ChangeHead::parse(bytes).change_at(bytes.data());
  }

  // Returns how many leading bytes all keys share, if they need sorting.
  size_t list_entries(const ChangeBuffer& buffer) {
    entries_.reserve(buffer.count_);
    Bytes common = buffer.ascending_ ? Bytes() : buffer.last_key_;
    for (Entry entry{}; entry.chunk < chunks_.size(); ++entry.chunk) {
      for (entry.offset = 0; entry.offset < chunks_[entry.chunk].used;) {
        const Bytes bytes = bytes_of(entry);
        const ChangeHead head = ChangeHead::parse(bytes);
        const Bytes key = head.change_at(bytes.data()).key;
        common = common.substr(0, shared_length(common, key));
        entry.prefix = key_prefix(key);
        entries_.push_back(entry);
        entry.offset += static_cast<uint32_t>(head.total_size());
      }
    }
    return common.size();
  }

  void sort(size_t common) {
    if (common > 0) {
      for (Entry& entry : entries_) entry.prefix = key_prefix(change_of(entry).key.substr(common));
    }
    std::sort(entries_.begin(), entries_.end(), [this](const Entry& a, const Entry& b) {
      if (a.prefix != b.prefix) return a.prefix < b.prefix;
      if (const int order = change_of(a).key.compare(change_of(b).key); order != 0)
        return order < 0;
      return std::pair(a.chunk, a.offset) < std::pair(b.chunk, b.offset);
    });
  }

  // Leaves only the last removal of a key, and what came after it.
  void drop_removed() {
    size_t kept = 0;
    for (const Entry entry : entries_) {
      while (kept > 0 && entries_[kept - 1].prefix == entry.prefix) {
        const Change change = change_of(entry);
        if (change.value || change_of(entries_[kept - 1]).key != change.key) break;
        --kept;
      }
      entries_[kept++] = entry;
    }
    entries_.resize(kept);
  }

  const std::vector<Chunk>& chunks_;
  std::vector<Entry> entries_;
  size_t next_ = 0;
};

uint64_t ChangeBuffer::cost_of(std::span<const Change> changes) {
  uint64_t cost = 0;
  for (const Change& change : changes) cost += ChangeHead::of(change).total_size() + sizeof(Entry);
  return cost;
}

void ChangeBuffer::add(std::span<const Change> changes) {
  const size_t chunks_before = chunks_.size();
  const size_t used_before = chunks_.empty() ? 0 : chunks_.back().used;
  Bytes last_key = last_key_;
  try {
    for (const Change& change : changes) {
      const ChangeHead head = ChangeHead::of(change);
      if (chunks_.empty() || chunks_.back().used + head.total_size() > chunks_.back().capacity) {
        add_chunk(std::max<size_t>(chunk_size_, head.total_size()));
      }
      Chunk& chunk = chunks_.back();
      char* key = head.store(chunk.bytes.get() + chunk.used);
      copy_bytes(copy_bytes(key, change.key), change.value.value_or(Bytes()));
      chunk.used += head.total_size();
      // These two only ever err towards more work, so they need no undoing.
      ascending_ = ascending_ && last_key <= change.key;
      has_removals_ = has_removals_ || !change.value;
      last_key = Bytes(key, change.key.size());
    }
  } catch (...) {
    for (; chunks_.size() > chunks_before; chunks_.pop_back())
      allocated_ -= chunks_.back().capacity;
    if (!chunks_.empty()) chunks_.back().used = used_before;
    throw;
  }
  last_key_ = last_key;
  count_ += changes.size();
}

void ChangeBuffer::add_chunk(size_t capacity) {
  chunks_.push_back({std::make_unique_for_overwrite<char[]>(capacity), capacity, 0});
  allocated_ += capacity;
}

void ChangeBuffer::clear() { *this = ChangeBuffer(chunk_size_); }

uint64_t ChangeBuffer::memory_usage() const { return allocated_ + count_ * sizeof(Entry); }

std::unique_ptr<ChangeSource> ChangeBuffer::sorted() const {
  return std::make_unique<Sorted>(*this);
}

}  // namespace tansu
