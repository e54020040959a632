// A B+ tree in memory. An inner node holds no keys of its own: each entry points at the least
// record below it. So replacing and removing never allocate, and a commit can always be undone.
#pragma once

#include <array>
#include <span>

#include "memory/record.h"
#include "store/store.h"

namespace tansu {

class OrderedTable {
  struct NoLinks {};

 public:
  using Record = MemoryRecord<NoLinks>;
  using Owned = Record::Owned;

  explicit OrderedTable(const Options& options);
  OrderedTable(const OrderedTable&) = delete;
  OrderedTable& operator=(const OrderedTable&) = delete;
  ~OrderedTable();

  std::optional<Comparator> comparator() const { return comparator_; }
  std::shared_ptr<const KeyOrder> order() const;
  size_t count() const { return count_; }
  size_t height() const { return height_; }

  Record* find(Bytes key) const;
  const Record* use(Bytes key) const { return find(key); }
  Owned put(Owned record);
  Owned take(Bytes key) noexcept;
  void clear();
  std::unique_ptr<Cursor> cursor(const Seek& seek) const;

 private:
  struct Entry;
  struct Node;
  class TreeCursor;

  // Inner nodes below the root have at least 16 children, so no memory can hold a higher tree.
  static constexpr size_t kMaxHeight = 16;

  struct Step {
    Node* node;
    size_t index;
  };
  // From the leaf up to the root.
  using Path = std::array<Step, kMaxHeight>;

  uint64_t prefix_of(Bytes key) const;
  bool descend(Bytes key, Path& path) const;
  void insert(const Path& path, Owned record);
  void rebalance(const Path& path);
  void refresh_least(const Path& path, size_t level) const;
  static void destroy(Node* node);

  Comparator comparator_;
  Node* root_;
  size_t height_ = 1;
  size_t count_ = 0;
};

}  // namespace tansu
