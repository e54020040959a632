#include "isolation/patch.h"

namespace tansu {
namespace {

class CursorUnderPatches final : public Cursor {
 public:
  CursorUnderPatches(std::unique_ptr<Cursor> base, std::unique_ptr<PatchCursor> patches,
                     std::shared_ptr<const KeyOrder> order, bool reverse)
      : base_(std::move(base)),
        patches_(std::move(patches)),
        order_(std::move(order)),
        reverse_(reverse) {
    settle();
  }

  bool valid() const override { return on_base_ || on_patch_; }
  Bytes key() const override {
    if (patch_.spelling) return *patch_.spelling;
    return on_base_ ? base_->key() : patches_->key();
  }
  Bytes value() override { return patch_.value ? *patch_.value : base_->value(); }
  std::optional<uint64_t> ordinal() const override { return order_->ordinal(key()); }

  void next() override {
    step();
    settle();
  }

 private:
  void step() {
    if (on_base_) base_->next();
    if (on_patch_) patches_->next();
  }

  // Moves to the nearest key that has a record once patched.
  void settle() {
    for (;; step()) {
      on_base_ = base_->valid();
      on_patch_ = patches_->valid();
      if (on_base_ && on_patch_) {
        const int side = reverse_ ? order_->compare_records(patches_->key(), base_->key())
                                  : order_->compare_records(base_->key(), patches_->key());
        on_base_ = side <= 0;
        on_patch_ = side >= 0;
      }
      patch_ = on_patch_ ? patches_->patch() : Patch{};
      if (!on_patch_ || (patch_.applies ? patch_.value.has_value() : on_base_)) return;
    }
  }

  std::unique_ptr<Cursor> base_;
  std::unique_ptr<PatchCursor> patches_;
  std::shared_ptr<const KeyOrder> order_;
  bool reverse_;
  bool on_base_ = false;
  bool on_patch_ = false;
  Patch patch_;
};

}  // namespace

std::unique_ptr<Cursor> patched_cursor(std::unique_ptr<Cursor> base,
                                       std::unique_ptr<PatchCursor> patches,
                                       std::shared_ptr<const KeyOrder> order, bool reverse) {
  if (!patches->valid()) return base;
  return std::make_unique<CursorUnderPatches>(std::move(base), std::move(patches), std::move(order),
                                              reverse);
}

}  // namespace tansu
