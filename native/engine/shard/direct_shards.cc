#include "shard/direct_shards.h"

#include "shard/change_list.h"
#include "shard/shard_backup.h"
#include "shard/shard_layout.h"

namespace tansu {
namespace {

class DirectShards final : public ShardGroup {
 public:
  explicit DirectShards(const Shards& shards)
      : ShardGroup(shards, {shards.stores.begin(), shards.stores.end()}) {}

  void set(Bytes key, Bytes value) override { prepare_change(key).set(key, value); }
  bool remove(Bytes key) override { return prepare_change(key).remove(key); }

  void apply(std::span<const Change> changes) override {
    std::map<Store*, std::vector<Change>> parts;
    for (const Change& change : changes) parts[&prepare_change(change.key)].push_back(change);
    for (const auto& [shard, part] : parts) shard->apply(part);
  }

  void clear() override {
    ++upheavals_;
    for (const auto& store : shards().stores) store->clear();
  }

  void refresh() override {
    ++upheavals_;
    for (const auto& store : shards().stores) store->refresh();
  }

  void flush() override {
    const std::lock_guard guard(saving_);
    for (const auto& store : shards().stores) store->flush();
  }

  void synchronize(const SyncOptions& options) override {
    std::vector<SyncOptions> each(shards().size(), {options.hard, {}, options.reducer});
    for (const std::string& path : options.merge_paths) {
      const ShardLayout layout = layout_to_merge(path);
      for (size_t i = 0; i < each.size(); ++i) each[i].merge_paths.push_back(layout.paths[i]);
    }
    const std::lock_guard guard(saving_);
    for (size_t i = 0; i < each.size(); ++i) shards()[i].synchronize(each[i]);
  }

  // Each shard is copied at its own moment, and then what changed since the start is taken back.
  void backup(const std::string& path, bool hard, Job& job) override {
    const std::lock_guard guard(saving_);
    ShardBackup backup(shards(), path, hard);
    std::vector<ChangeList> undo;
    for (uint64_t seen = UINT64_MAX; seen != upheavals_;) {
      undo = std::vector<ChangeList>(shards().size());
      const UndoScope scope(*this, undo);
      seen = scope.upheavals;
      backup.copy(job);
    }
    for (size_t i = 0; i < undo.size(); ++i) {
      const std::span<const Change> changes = undo[i].changes();
      backup.correct(i, false, std::vector(changes.rbegin(), changes.rend()));
    }
    backup.install();
  }

  void close() override { shards().close(); }

 private:
  // While it lives, writes note what they replace.
  struct UndoScope {
    UndoScope(DirectShards& store, std::vector<ChangeList>& undo) : owner(store) {
      const std::unique_lock hold(owner.context().lock);
      upheavals = owner.upheavals_;
      // A skip database does not show its writes before synchronize.
      if (owner.type() != StoreType::kSkip) owner.undo_ = &undo;
    }

    ~UndoScope() {
      const std::unique_lock hold(owner.context().lock);
      owner.undo_ = nullptr;
    }

    DirectShards& owner;
    uint64_t upheavals;
  };

  std::shared_ptr<const Reader> freeze_part(size_t /*index*/,
                                            std::shared_ptr<const Reader> shard) const override {
    return shard;
  }

  Store& prepare_change(Bytes key) {
    const size_t index = shard_of(key, shards().size());
    if (undo_ != nullptr) {
      std::string scratch;
      (*undo_)[index].add({key, shards()[index].get(key, scratch)});
    }
    return shards()[index];
  }

  ShardLayout layout_to_merge(const std::string& path) const {
    Options options;
    options.num_shards = static_cast<uint32_t>(shards().size());
    ShardLayout layout = find_shard_layout(context().fs, path, options);
    if (layout.is_new()) {
      fail(Code::kNotFound,
           "there are no shards to merge; a sharded database merges only others with the same "
           "numShards",
           path);
    }
    layout.require_complete(path);
    return layout;
  }

  // Keeps skip shards from changing under a backup.
  std::mutex saving_;
  std::vector<ChangeList>* undo_ = nullptr;
  // Counts the changes that a backup cannot take back, and must start again after.
  std::atomic<uint64_t> upheavals_{0};
};

}  // namespace

std::unique_ptr<Store> make_direct_shards(const Shards& shards) {
  return std::make_unique<DirectShards>(shards);
}

}  // namespace tansu
