#pragma once

#include "shard/change_list.h"

namespace tansu {

// A shard as it will be once it has taken the changes that wait for it. The result is the same if
// the shard already has some of them, as it may for a reader in another process or after a crash.
class Overlay final : public Reader {
 public:
  // `bytewise`: keys are equal only if their bytes are.
  Overlay(std::shared_ptr<const Reader> shard, bool bytewise)
      : shard_(std::move(shard)), bytewise_(bytewise) {}

  // The caller holds the lock, at least shared.

  std::optional<Bytes> get(Bytes key, std::string& scratch) const override;
  std::unique_ptr<Cursor> cursor(const Seek& seek) const override;
  uint64_t count() const override;
  std::shared_ptr<const KeyOrder> order() const override { return shard_->order(); }
  void prefetch(std::span<const Bytes> keys) const override { shard_->prefetch(keys); }

  // Whether the shard is to be cleared before it takes changes().
  bool clears() const { return clears_; }
  std::span<const Change> changes() const;
  uint64_t bytes() const { return list_ ? list_->bytes() : 0; }
  // These changes, and no later ones, over a frozen shard.
  std::shared_ptr<const Overlay> freeze(std::shared_ptr<const Reader> frozen_shard) const;

  // The caller holds the lock exclusively.

  void add(const Change& change);
  void drop_last();
  // Forgets the changes, and hides the shard's records if `clears`.
  void reset(bool clears) noexcept;
  void shard_has_changed() noexcept;

 private:
  class ChangeCursor;

  template <typename Index>
  const Change* find(const Index& index, Bytes key) const;
  // Follows a key's changes back to the last that this overlay shows.
  size_t shown(const std::vector<size_t>& older, size_t change) const;

  std::shared_ptr<const Reader> shard_;
  bool bytewise_;
  bool clears_ = false;
  // Shared with frozen copies, which show fewer of its changes.
  std::shared_ptr<ChangeList> list_;
  size_t size_ = 0;

  mutable std::mutex counting_;
  // The first `counted_` changes add `growth_` records.
  mutable size_t counted_ = 0;
  mutable int64_t growth_ = 0;
};

}  // namespace tansu
