#pragma once

#include <memory_resource>
#include <vector>

#include "isolation/editor.h"
#include "isolation/patch.h"

namespace tansu {

// Writes held back over a Reader, which must not change meanwhile. They are kept as a list, and
// indexed by key only once something is read, so writing blind costs one copy.
// One thread at a time.
class WriteSet final : public Editor {
 public:
  // Without `reads_own_writes` the writes are only queued, which is a skip database's meaning.
  WriteSet(const Reader& base, bool reads_own_writes)
      : base_(base), reads_own_writes_(reads_own_writes) {}

  std::optional<Bytes> get(Bytes key, std::string& scratch) const override;
  std::unique_ptr<Cursor> cursor(const Seek& seek) const override;
  uint64_t count() const override;
  std::shared_ptr<const KeyOrder> order() const override { return base_.order(); }
  void prefetch(std::span<const Bytes> keys) const override { base_.prefetch(keys); }

  void set(Bytes key, Bytes value) override { add({key, value}); }
  bool remove(Bytes key) override;
  void apply(std::span<const Change> changes) override;

  std::span<const Change> changes() const { return changes_; }
  // Forgets all but the first `kept` changes.
  void roll_back(size_t kept);

 private:
  static constexpr size_t kNoChange = SIZE_MAX;

  // How a change stands to the earlier ones of its key.
  struct Lineage {
    // The change that it replaced in latest_.
    size_t replaced;
    // The first set since the key was last removed, if it was.
    size_t remade_by;
  };

  void add(const Change& change);
  Bytes keep(Bytes bytes);
  // Null if there is nothing to look up.
  const KeyMap<size_t>* index() const;

  const Reader& base_;
  bool reads_own_writes_;
  std::pmr::monotonic_buffer_resource arena_;
  std::vector<Change> changes_;
  // Each key's latest change among the first lineages_.size().
  mutable std::optional<KeyMap<size_t>> latest_;
  mutable std::vector<Lineage> lineages_;
};

}  // namespace tansu
