#include "tree/log_replay.h"

#include <numeric>

#include "io/paths.h"

namespace tansu::tree {

namespace {

// Puts deltas roughly in key order, and those of one key in the order given. A long log then walks
// the table once, where it would otherwise miss the cache for every delta.
class SortingReplay {
 public:
  explicit SortingReplay(Moment& moment)
      : moment_(moment),
        // The page cache's share of the heap is all but unused while a long log is read.
        capacity_(
            std::max<uint64_t>(moment.pages().cache().limits().bytes / (4 * sizeof(Item)), 1)) {}

  void add(Delta delta) {
    const Bytes key = delta.key();
    if (items_.empty()) prefix_ = key;
    if (!key.starts_with(prefix_)) {
      prefix_ = prefix_.substr(0, shared_length(prefix_, key));
      stale_heads_ = items_.size();
    }
    items_.push_back({head_of<uint64_t>(key, prefix_.size()), delta});
    if (items_.size() == capacity_) flush();
  }

  void flush() {
    if (items_.size() >= kWorthSorting && moment_.comparator().is_bytewise()) sort();
    for (size_t i = 0; i < items_.size(); ++i) {
      if (i + kLookAhead < items_.size()) prefetch_bytes(items_[i + kLookAhead].delta.address(), 1);
      moment_.put(items_[i].delta);
    }
    items_.clear();
    stale_heads_ = 0;
  }

 private:
  static constexpr size_t kWorthSorting = 512;
  static constexpr size_t kLookAhead = 16;

  struct Item {
    uint64_t head;
    Delta delta;
  };

  // A radix sort, over the bytes in which heads differ.
  void sort() {
    for (size_t i = 0; i < stale_heads_; ++i) {
      items_[i].head = head_of<uint64_t>(items_[i].delta.key(), prefix_.size());
    }
    const auto by_head = [](const Item& a, const Item& b) { return a.head < b.head; };
    if (std::is_sorted(items_.begin(), items_.end(), by_head)) return;
    std::vector<Item> sorted(items_.size());
    for (int shift = 0; shift < 64; shift += 8) {
      std::array<size_t, 256> places{};
      for (const Item& item : items_) ++places[item.head >> shift & 0xff];
      if (places[items_[0].head >> shift & 0xff] == items_.size()) continue;
      std::exclusive_scan(places.begin(), places.end(), places.begin(), size_t{0});
      for (const Item& item : items_) sorted[places[item.head >> shift & 0xff]++] = item;
      items_.swap(sorted);
    }
  }

  Moment& moment_;
  const size_t capacity_;
  std::vector<Item> items_;
  Bytes prefix_;
  // This many items got their heads before the prefix last shrank.
  size_t stale_heads_ = 0;
};

}  // namespace

void replay(RedoLog& log, Moment& moment) {
  SortingReplay deltas(moment);
  try {
    while (std::optional<Bytes> commit = log.read_next()) {
      prefetch_bytes(commit->data(), 128, 2 * kKiB);
      while (const Delta delta = Delta::take(*commit)) deltas.add(delta);
    }
  } catch (const Error&) {
    deltas.flush();
    throw;
  }
  deltas.flush();
}

Logs replay_chain(const LogHome& home, uint64_t sequence, OpenMode mode, Moment& moment) {
  Logs logs;
  while (logs.empty() || logs.back()->is_sealed()) {
    std::shared_ptr<RedoLog> log = RedoLog::open(home, sequence++, mode);
    if (!log) break;
    moment.retain(log);
    replay(*log, moment);
    logs.push_back(std::move(log));
  }
  return logs;
}

bool note_loss(const RedoLog& log, uint64_t boot_id, RecoveryNotes& notes) {
  const LogLoss loss = log.loss(boot_id);
  if (loss == LogLoss::kNone) return false;
  const bool damaged = loss == LogLoss::kDamaged;
  notes.add("the redo log " + base_name(log.file().path()) +
                (damaged ? " is damaged" : " was not flushed") + " at offset " +
                std::to_string(log.end()) + ", and the commits from there on were not applied",
            damaged);
  return true;
}

}  // namespace tansu::tree
