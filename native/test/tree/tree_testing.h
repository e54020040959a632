// What the tree's tests share: a tree that takes its own lock, and a model to compare it with.
#pragma once

#include <map>
#include <random>
#include <shared_mutex>

#include "io/paths.h"
#include "support/simulated_disk.h"
#include "support/store_records.h"
#include "tree/tree_store.h"

namespace tansu::test {

using Record = std::pair<std::string, std::string>;
using Records = RecordList;

struct KeyLess {
  bool operator()(const std::string& a, const std::string& b) const {
    return comparator.compare(a, b) < 0;
  }

  Comparator comparator{Comparator::Kind::kLexical};
};

using Model = std::map<std::string, std::string, KeyLess>;

inline Records records_of(const Model& model) { return {model.begin(), model.end()}; }

inline std::string numbered(uint64_t n, size_t digits = 8) {
  const std::string text = std::to_string(n);
  return std::string(digits - std::min(digits, text.size()), '0') + text;
}

// Small enough that a few hundred records make a deep tree and many checkpoints.
inline Options tiny_options() {
  Options options;
  options.max_page_size = 120;
  options.max_branches = 4;
  options.cache_size = 16 * kKiB;
  options.num_buckets = 101;
  return options;
}

inline Options read_only(Options options = {}) {
  options.read_only = true;
  return options;
}

// Destroying it without close() leaves the files as a killed process would.
class Tree {
 public:
  Tree(FileSystem& fs, const std::string& path, const Options& options = {})
      : store_(open_tree_store({.fs = fs, .lock = lock_, .path = path, .options = options})) {}
  explicit Tree(const std::string& path, const Options& options = {})
      : Tree(FileSystem::system(), path, options) {}

  Store* operator->() const { return store_.get(); }

  template <typename Read>
  auto read(Read read) {
    std::shared_lock hold(lock_);
    if (store_->is_stale()) {
      hold.unlock();
      write([](Store& store) { store.refresh(); });
      hold.lock();
    }
    return read(std::as_const(*store_));
  }

  template <typename Write>
  void write(Write write) {
    {
      const std::lock_guard hold(lock_);
      write(*store_);
    }
    store_->pace();
  }

  void set(Bytes key, Bytes value) {
    write([&](Store& store) { store.set(key, value); });
  }

  bool remove(Bytes key) {
    bool removed = false;
    write([&](Store& store) { removed = store.remove(key); });
    return removed;
  }

  void apply(const std::vector<Change>& changes) {
    write([&](Store& store) { store.apply(changes); });
  }

  void clear() { write(std::mem_fn(&Store::clear)); }

  // Sets the keys numbered from `first` up to `last`, in the model too.
  void fill(Model& model, uint64_t first, uint64_t last, const std::string& value = "value") {
    for (uint64_t n = first; n < last; ++n) set(numbered(n), model[numbered(n)] = value);
  }

  std::optional<std::string> get(Bytes key) {
    return read([&](const Store& store) { return stored_value(store, key); });
  }

  Records records(const Seek& seek = {}) {
    return read([&](const Store& store) { return list_records(store, seek); });
  }

  uint64_t count() { return read(std::mem_fn(&Store::count)); }

  std::string property(const std::string& name) {
    return read([&](const Store& store) { return inspected(store, name); });
  }

  uint64_t number(const std::string& name) { return std::stoull(property(name)); }

  // One line for each.
  std::string problems() {
    Job job;
    std::string lines;
    for (const std::string& problem : store_->verify(job).problems) lines += problem + "\n";
    return lines;
  }

  void rebuild(const Options& options = {}) {
    Job job;
    store_->rebuild(options, job);
  }

  void backup(const std::string& path) {
    Job job;
    store_->backup(path, false, job);
  }

  void check_holds(const Model& model) {
    CHECK((records() == records_of(model)));
    CHECK(count() == model.size());
    CHECK(problems() == "");
  }

 private:
  RwLock lock_;
  std::unique_ptr<Store> store_;
};

// The paths of a tree's redo logs, the oldest first.
inline std::vector<std::string> logs_of(FileSystem& fs, const std::string& path) {
  std::vector<std::string> logs;
  for (const std::string& name : fs.list(parent_directory(path))) {
    if (name.starts_with(base_name(path) + ".redo.") && !name.ends_with(".damaged")) {
      logs.push_back(join_path(parent_directory(path), name));
    }
  }
  return logs;
}

}  // namespace tansu::test
