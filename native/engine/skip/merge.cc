#include "skip/merge.h"

#include <algorithm>

#include "util/key_prefix.h"

namespace tansu {
namespace {

class MergedChanges final : public ChangeSource {
 public:
  explicit MergedChanges(ChangeSources sources) : sources_(std::move(sources)) {
    for (size_t age = 0; age < sources_.size(); ++age) {
      if (Head head{.source = age}; load(head)) heap_.push_back(head);
    }
    // A sorted array is a heap.
    std::sort(heap_.begin(), heap_.end(), precedes);
  }

  bool next(Change& change) override {
    do {
      if (std::exchange(started_, true) && !heap_.empty()) advance_first();
      if (heap_.empty()) return false;
    } while (is_removed(heap_[0]));
    change = heap_[0].change;
    if (!change.value) {
      removed_key_ = change.key;
      removing_source_ = heap_[0].source;
    }
    return true;
  }

 private:
  struct Head {
    Change change{};
    uint64_t prefix = 0;
    size_t source = 0;
  };

  // Within a key, the newest removal goes first, so that it is known before what it removes.
  static bool precedes(const Head& a, const Head& b) {
    if (a.prefix != b.prefix) return a.prefix < b.prefix;
    if (const int order = a.change.key.compare(b.change.key); order != 0) return order < 0;
    if (a.change.value.has_value() != b.change.value.has_value()) return !a.change.value;
    return a.change.value ? a.source < b.source : a.source > b.source;
  }

  bool is_removed(const Head& head) const {
    return head.source < removing_source_ && head.change.key == removed_key_;
  }

  bool load(Head& head) {
    if (!sources_[head.source]->next(head.change)) return false;
    head.prefix = key_prefix(head.change.key);
    return true;
  }

  void advance_first() {
    if (!load(heap_[0])) {
      heap_[0] = heap_.back();
      heap_.pop_back();
    }
    for (size_t at = 0, child = 1; child < heap_.size(); at = child, child = 2 * at + 1) {
      if (child + 1 < heap_.size() && precedes(heap_[child + 1], heap_[child])) ++child;
      if (!precedes(heap_[child], heap_[at])) return;
      std::swap(heap_[at], heap_[child]);
    }
  }

  ChangeSources sources_;
  std::vector<Head> heap_;
  bool started_ = false;
  std::string removed_key_;
  size_t removing_source_ = 0;
};

}  // namespace

std::unique_ptr<ChangeSource> merge_changes(ChangeSources sources) {
  if (sources.size() == 1) return std::move(sources[0]);
  return std::make_unique<MergedChanges>(std::move(sources));
}

}  // namespace tansu
