#include "memory/ordered_table.h"

#include <algorithm>
#include <utility>

#include "util/key_prefix.h"

namespace tansu {

struct OrderedTable::Entry {
  // Decides most comparisons without a visit to the record.
  uint64_t prefix;
  Record* record;
  // Null in a leaf.
  Node* child;
};

struct OrderedTable::Node {
  static constexpr size_t kCapacity = 64;
  static constexpr size_t kSparse = kCapacity / 4;

  Entry* begin() { return entries.data(); }
  Entry* end() { return begin() + size; }
  // What the parent holds for this node.
  Entry summary() { return {entries[0].prefix, entries[0].record, this}; }

  void insert(size_t at, const Entry* first, size_t n) {
    std::copy_backward(begin() + at, end(), end() + n);
    std::copy_n(first, n, begin() + at);
    size += n;
  }

  void erase(size_t at, size_t n) {
    std::copy(begin() + at + n, end(), begin() + at);
    size -= n;
  }

  // Moves entries across the border with the right neighbour until this node has `wanted`.
  void share_with(Node& right, size_t wanted) {
    if (wanted < size) {
      right.insert(0, begin() + wanted, size - wanted);
      size = wanted;
    } else if (const size_t n = wanted - size; n > 0) {
      insert(size, right.begin(), n);
      right.erase(0, n);
    }
  }

  size_t size = 0;
  std::array<Entry, kCapacity> entries{};
};

class OrderedTable::TreeCursor final : public Cursor {
 public:
  TreeCursor(const OrderedTable& table, const Seek& seek)
      : height_(table.height_), reverse_(seek.reverse), valid_(table.count_ > 0) {
    if (!valid_) return;
    if (!seek.key) {
      enter(table.root_, height_ - 1);
      return;
    }
    const bool found = table.descend(*seek.key, path_);
    const bool past_leaf = path_[0].index == path_[0].node->size;
    if (found ? !seek.inclusive : reverse_ || past_leaf) next();
  }

  bool valid() const override { return valid_; }
  Bytes key() const override { return record().key(); }
  Bytes value() override { return record().value(); }

  void next() override {
    for (size_t level = 0; level < height_; ++level) {
      auto& [node, index] = path_[level];
      if (reverse_ ? index == 0 : index + 1 >= node->size) continue;
      index = reverse_ ? index - 1 : index + 1;
      if (level > 0) enter(node->entries[index].child, level - 1);
      // Going backward, the sum wraps past the start and so fails the same test.
      const size_t ahead = reverse_ ? index - kLookAhead : index + kLookAhead;
      if (ahead < node->size) __builtin_prefetch(node->entries[ahead].record);
      return;
    }
    valid_ = false;
  }

 private:
  static constexpr size_t kLookAhead = 6;

  const Record& record() const { return *path_[0].node->entries[path_[0].index].record; }

  void enter(Node* node, size_t top) {
    for (size_t level = top + 1; level-- > 0; node = node->entries[path_[level].index].child) {
      path_[level] = {node, reverse_ ? node->size - 1 : 0};
    }
  }

  Path path_{};
  size_t height_;
  bool reverse_;
  bool valid_;
};

OrderedTable::OrderedTable(const Options& options)
    : comparator_(options.key_comparator.value_or(Comparator())), root_(new Node) {}

OrderedTable::~OrderedTable() { destroy(root_); }

std::shared_ptr<const KeyOrder> OrderedTable::order() const {
  return std::make_shared<ComparatorOrder>(comparator_);
}

std::unique_ptr<Cursor> OrderedTable::cursor(const Seek& seek) const {
  return std::make_unique<TreeCursor>(*this, seek);
}

OrderedTable::Record* OrderedTable::find(Bytes key) const {
  Path path;
  return descend(key, path) ? path[0].node->entries[path[0].index].record : nullptr;
}

OrderedTable::Owned OrderedTable::put(Owned record) {
  Path path;
  Owned replaced;
  if (descend(record->key(), path)) {
    replaced.reset(std::exchange(path[0].node->entries[path[0].index].record, record.release()));
    refresh_least(path, 0);
  } else {
    insert(path, std::move(record));
    ++count_;
  }
  return replaced;
}

OrderedTable::Owned OrderedTable::take(Bytes key) noexcept {
  Path path;
  if (!descend(key, path)) return nullptr;
  Owned record(path[0].node->entries[path[0].index].record);
  path[0].node->erase(path[0].index, 1);
  --count_;
  rebalance(path);
  return record;
}

void OrderedTable::clear() {
  destroy(std::exchange(root_, new Node));
  height_ = 1;
  count_ = 0;
}

uint64_t OrderedTable::prefix_of(Bytes key) const {
  return comparator_.is_bytewise() ? key_prefix(key) : 0;
}

// Leaves the path on the key, or where it would be inserted.
bool OrderedTable::descend(Bytes key, Path& path) const {
  const uint64_t prefix = prefix_of(key);
  Node* node = root_;
  for (size_t level = height_ - 1;; --level) {
    size_t low = 0;
    bool found = false;
    for (size_t high = node->size; low < high;) {
      const size_t middle = (low + high) / 2;
      const Entry& entry = node->entries[middle];
      int order = entry.prefix < prefix ? -1 : 1;
      if (entry.prefix == prefix) order = comparator_.compare(entry.record->key(), key);
      if (order < 0) {
        low = middle + 1;
      } else if (order > 0) {
        high = middle;
      } else {
        low = high = middle;
        found = true;
      }
    }
    if (level == 0) {
      path[0] = {node, low};
      return found;
    }
    path[level] = {node, found || low == 0 ? low : low - 1};
    node = node->entries[path[level].index].child;
  }
}

void OrderedTable::insert(const Path& path, Owned record) {
  // All that can fail comes first: a sibling for each full node, and a root if the old one splits.
  std::array<std::unique_ptr<Node>, kMaxHeight> fresh;
  size_t splits = 0;
  for (; splits < height_ && path[splits].node->size == Node::kCapacity; ++splits) {
    fresh[splits] = std::make_unique<Node>();
  }
  if (splits == height_) fresh[splits] = std::make_unique<Node>();

  const uint64_t prefix = prefix_of(record->key());
  Entry entry{prefix, record.release(), nullptr};
  size_t at = path[0].index;
  for (size_t level = 0; level < splits; ++level) {
    Node& left = *path[level].node;
    Node& right = *fresh[level].release();
    // Ascending keys leave full leaves behind them.
    const size_t kept = level == 0 && at == Node::kCapacity ? at : Node::kCapacity / 2;
    left.share_with(right, kept);
    if (at < kept) {
      left.insert(at, &entry, 1);
    } else {
      right.insert(at - kept, &entry, 1);
    }
    entry = right.summary();
    if (level + 1 == height_) {
      root_ = fresh[splits].release();
      root_->entries = {left.summary(), entry};
      root_->size = 2;
      ++height_;
      return;
    }
    at = path[level + 1].index + 1;
    path[level + 1].node->entries[at - 1] = left.summary();
  }
  path[splits].node->insert(at, &entry, 1);
  refresh_least(path, splits);
}

// After a removal: each sparse node on the path joins a neighbour or evens out with it.
void OrderedTable::rebalance(const Path& path) {
  size_t level = 0;
  for (; level + 1 < height_ && path[level].node->size < Node::kSparse; ++level) {
    Node& parent = *path[level + 1].node;
    const size_t at = std::max<size_t>(path[level + 1].index, 1) - 1;
    Node& left = *parent.entries[at].child;
    Node* right = parent.entries[at + 1].child;
    const size_t total = left.size + right->size;
    if (total < Node::kCapacity) {
      left.share_with(*right, total);
      delete right;
      parent.erase(at + 1, 1);
    } else {
      left.share_with(*right, total / 2);
      parent.entries[at + 1] = right->summary();
    }
    parent.entries[at] = left.summary();
  }
  refresh_least(path, level);
  if (height_ > 1 && root_->size == 1) {
    delete std::exchange(root_, root_->entries[0].child);
    --height_;
  }
}

// Tells the ancestors of the path's node at `level` what its least record now is.
void OrderedTable::refresh_least(const Path& path, size_t level) const {
  for (; level + 1 < height_; ++level) {
    const auto& [parent, index] = path[level + 1];
    parent->entries[index] = path[level].node->summary();
    if (index > 0) return;
  }
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree is high
void OrderedTable::destroy(Node* node) {
  for (const Entry& entry : *node) {
    if (entry.child != nullptr) {
      destroy(entry.child);
    } else {
      Record::Deleter()(entry.record);
    }
  }
  delete node;
}

}  // namespace tansu
