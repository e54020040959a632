#include "shard/overlay.h"

namespace tansu {

class Overlay::PatchedCursor final : public Cursor {
 public:
  PatchedCursor(const Overlay& overlay, const Seek& seek)
      : overlay_(overlay),
        order_(overlay.order()),
        index_(overlay.size_ == 0 ? no_changes() : overlay.list_->sorted(order_)),
        reverse_(seek.reverse),
        stored_(overlay.clears_ ? nullptr : overlay.shard_->cursor(seek)),
        at_(reverse_ ? index_.latest.end() : index_.latest.begin()) {
    if (seek.key) {
      at_ = seek.inclusive != reverse_ ? index_.latest.lower_bound(*seek.key)
                                       : index_.latest.upper_bound(*seek.key);
    }
    if (reverse_) step_changes();
    settle();
  }

  bool valid() const override { return on_change_ || on_stored_; }
  Bytes key() const override { return on_change_ ? spelling() : stored_->key(); }
  Bytes value() override { return on_change_ ? change_value_ : stored_->value(); }

  void next() override {
    step();
    settle();
  }

 private:
  static const ChangeList::Sorted& no_changes() {
    static const ChangeList::Sorted empty;
    return empty;
  }

  void step_changes() {
    if (!reverse_) {
      ++at_;
    } else {
      at_ = at_ == index_.latest.begin() ? index_.latest.end() : std::prev(at_);
    }
  }

  void step() {
    if (on_stored_) stored_->next();
    if (on_change_) step_changes();
  }

  void settle() {
    for (;; step()) {
      while (at_ != index_.latest.end() &&
             (change_ = overlay_.shown(index_.older, at_->second)) == ChangeList::kNone) {
        step_changes();
      }
      on_change_ = at_ != index_.latest.end();
      on_stored_ = stored_ && stored_->valid();
      if (on_change_ && on_stored_) {
        const int order = order_->compare(at_->first, stored_->key());
        on_change_ = order == 0 || (order < 0) != reverse_;
        on_stored_ = order == 0 || !on_change_;
      }
      if (!on_change_) return;
      if (const std::optional<Bytes>& value = overlay_.changes()[change_].value) {
        change_value_ = *value;
        return;
      }
    }
  }

  // A record keeps the key that it was created with.
  Bytes spelling() const {
    if (overlay_.bytewise_) return at_->first;
    const std::span<const Change> changes = overlay_.changes();
    size_t first = change_;
    for (; index_.older[first] != ChangeList::kNone; first = index_.older[first]) {
      if (!changes[index_.older[first]].value) return changes[first].key;
    }
    return on_stored_ ? stored_->key() : changes[first].key;
  }

  const Overlay& overlay_;
  std::shared_ptr<const KeyOrder> order_;
  const ChangeList::Sorted& index_;
  bool reverse_;
  std::unique_ptr<Cursor> stored_;
  decltype(ChangeList::Sorted::latest)::const_iterator at_;
  size_t change_ = ChangeList::kNone;
  Bytes change_value_;
  // Both are set where a change replaces a stored record.
  bool on_change_ = false;
  bool on_stored_ = false;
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
  if (size_ == 0 && !clears_) return shard_->cursor(seek);
  return std::make_unique<PatchedCursor>(*this, seek);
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
