#include "shard/overlay.h"

namespace tansu {

namespace {

class NoRecords final : public Cursor {
 public:
  bool valid() const override { return false; }
  Bytes key() const override { return {}; }
  Bytes value() override { return {}; }
  void next() override {}
};

}  // namespace

// A record keeps the spelling of the key that created it. So one that was removed and set again
// comes as two patches: the first hides the shard's record, and the second stands alone.
class Overlay::ChangeCursor final : public PatchCursor {
 public:
  ChangeCursor(const Overlay& overlay, const Seek& seek)
      : overlay_(overlay),
        index_(overlay.list_->sorted(overlay.order())),
        reverse_(seek.reverse),
        at_(reverse_ ? index_.latest.end() : index_.latest.begin()) {
    if (seek.key) {
      at_ = seek.inclusive != reverse_ ? index_.latest.lower_bound(*seek.key)
                                       : index_.latest.upper_bound(*seek.key);
    }
    if (reverse_) step();
    load();
  }

  bool valid() const override { return at_ != index_.latest.end(); }
  Bytes key() const override { return key_; }
  Patch patch() const override { return hides_first_ ? Patch{true, std::nullopt} : patch_; }

  void next() override {
    if (std::exchange(hides_first_, false)) return;
    step();
    load();
  }

 private:
  void step() {
    if (reverse_ && at_ == index_.latest.begin()) {
      at_ = index_.latest.end();
    } else {
      std::advance(at_, reverse_ ? -1 : 1);
    }
  }

  void load() {
    if (!valid()) return;
    key_ = at_->first;
    const std::span<const Change> changes = overlay_.changes();
    size_t change = overlay_.shown(index_.older, at_->second);
    patch_ = change == ChangeList::kNone ? Patch{} : Patch{true, changes[change].value};
    if (overlay_.bytewise_ || !patch_.value) return;
    for (; change != ChangeList::kNone && changes[change].value; change = index_.older[change]) {
      key_ = changes[change].key;
    }
    hides_first_ = change != ChangeList::kNone;
  }

  const Overlay& overlay_;
  const ChangeList::Sorted& index_;
  bool reverse_;
  decltype(ChangeList::Sorted::latest)::const_iterator at_;
  Bytes key_;
  Patch patch_;
  bool hides_first_ = false;
};

std::span<const Change> Overlay::changes() const {
  return size_ == 0 ? std::span<const Change>() : list_->changes().first(size_);
}

size_t Overlay::shown(const std::vector<size_t>& older, size_t change) const {
  while (change != ChangeList::kNone && change >= size_) change = older[change];
  return change;
}

template <typename Index>
const Change* Overlay::find(const Index& index, Bytes key) const {
  const auto found = index.latest.find(key);
  if (found == index.latest.end()) return nullptr;
  const size_t change = shown(index.older, found->second);
  return change == ChangeList::kNone ? nullptr : &changes()[change];
}

std::optional<Bytes> Overlay::get(Bytes key, std::string& scratch) const {
  if (size_ > 0) {
    const Change* change =
        bytewise_ ? find(list_->hashed(), key) : find(list_->sorted(order()), key);
    if (change != nullptr) return change->value;
  }
  return clears_ ? std::nullopt : shard_->get(key, scratch);
}

std::unique_ptr<Cursor> Overlay::cursor(const Seek& seek) const {
  std::unique_ptr<Cursor> stored = clears_ ? std::make_unique<NoRecords>() : shard_->cursor(seek);
  if (size_ == 0) return stored;
  return patched_cursor(std::move(stored), std::make_unique<ChangeCursor>(*this, seek), order(),
                        seek.reverse);
}

uint64_t Overlay::count() const {
  const std::lock_guard guard(counting_);
  if (counted_ < size_) {
    const std::vector<size_t>& older =
        bytewise_ ? list_->hashed().older : list_->sorted(order()).older;
    const std::span<const Change> all = changes();
    std::string scratch;
    for (; counted_ < size_; ++counted_) {
      const Change& change = all[counted_];
      const bool existed = older[counted_] != ChangeList::kNone
                               ? all[older[counted_]].value.has_value()
                               : !clears_ && shard_->get(change.key, scratch).has_value();
      growth_ += int{change.value.has_value()} - int{existed};
    }
  }
  return (clears_ ? 0 : shard_->count()) + static_cast<uint64_t>(growth_);
}

std::shared_ptr<const Overlay> Overlay::freeze(std::shared_ptr<const Reader> frozen_shard) const {
  auto frozen = std::make_shared<Overlay>(std::move(frozen_shard), bytewise_);
  const std::lock_guard guard(counting_);
  frozen->clears_ = clears_;
  frozen->list_ = list_;
  frozen->size_ = size_;
  frozen->counted_ = counted_;
  frozen->growth_ = growth_;
  return frozen;
}

void Overlay::add(const Change& change) {
  if (!list_) list_ = std::make_shared<ChangeList>();
  list_->add(change);
  ++size_;
}

void Overlay::drop_last() {
  list_->drop_last();
  --size_;
}

void Overlay::reset(bool clears) noexcept {
  clears_ = clears;
  list_.reset();
  size_ = 0;
  shard_has_changed();
}

void Overlay::shard_has_changed() noexcept {
  counted_ = 0;
  growth_ = 0;
}

}  // namespace tansu
