// A hash store with its lock, driven as the layer above drives it.
#pragma once

#include <map>
#include <random>
#include <shared_mutex>
#include <thread>

#include "hash/hash_store.h"
#include "support/simulated_disk.h"
#include "support/store_records.h"

namespace tansu::test {

using Model = std::map<std::string, std::string>;
using Edits = std::vector<std::pair<std::string, std::optional<std::string>>>;

inline const std::string kDbPath = "/db.tkh";

// A few buckets and no background work, so that a test decides all that happens.
inline Options small_options(UpdateMode mode = UpdateMode::kAppending) {
  Options options;
  options.update_mode = mode;
  options.num_buckets = 16;
  options.auto_rebuild = false;
  return options;
}

inline Options reading(Options options = {}) {
  options.read_only = true;
  return options;
}

inline Model contents_of(const Reader& reader) {
  Model model;
  for (const auto cursor = reader.cursor({}); cursor->valid(); cursor->next()) {
    REQUIRE(model.emplace(cursor->key(), cursor->value()).second);
  }
  return model;
}

inline std::vector<Change> changes_of(const Edits& edits) {
  std::vector<Change> changes;
  for (const auto& [key, value] : edits) {
    changes.push_back({key, value ? std::optional<Bytes>(*value) : std::nullopt});
  }
  return changes;
}

inline void apply_to(Model& model, const Edits& edits) {
  for (const auto& [key, value] : edits) {
    if (value) {
      model[key] = *value;
    } else {
      model.erase(key);
    }
  }
}

// Sets and removals among `keys` keys, with empty keys and values and some long ones.
inline Edits random_edits(std::mt19937& random, size_t count, unsigned keys = 60) {
  Edits edits(count);
  for (auto& [key, value] : edits) {
    const unsigned number = random() % keys;
    if (number > 0) key = std::string(number == 7 ? 600 : 1, 'k') + std::to_string(number);
    const unsigned kind = random() % 16;
    if (kind < 4) continue;
    const size_t size = kind == 4 ? 0 : random() % (kind == 5 ? 1500 : 40);
    value = std::string(size, static_cast<char>('a' + random() % 26));
  }
  return edits;
}

inline CommitNote note_number(uint64_t sequence) {
  CommitNote note{.sequence = sequence};
  std::to_string(sequence).copy(note.opaque.data(), 20);
  return note;
}

class HashDb {
 public:
  HashDb(FileSystem& fs, const std::string& path, const Options& options = {},
         const HashTuning& tuning = {})
      : store(HashStore::open({fs, lock, path, options}, tuning)) {}

  HashStore* operator->() const { return store.get(); }

  void set(Bytes key, Bytes value) {
    write([&] { store->set(key, value); });
  }

  void apply(const Edits& edits) {
    write([&] { store->apply(changes_of(edits)); });
  }

  void commit(const Edits& edits, uint64_t sequence) {
    write([&] { store->commit(changes_of(edits), note_number(sequence)); });
  }

  template <typename Write>
  void write(Write call) {
    {
      const std::unique_lock hold(lock);
      call();
    }
    store->pace();
  }

  template <typename Read>
  auto read(Read call) {
    const std::shared_lock hold(lock);
    return call();
  }

  void refresh() {
    const std::unique_lock hold(lock);
    if (store->is_stale()) store->refresh();
  }

  std::optional<std::string> get(Bytes key) {
    return read([&] { return stored_value(*store, key); });
  }

  Model contents() {
    return read([&] { return contents_of(*store); });
  }

  std::string property(Bytes name) {
    return read([&] { return inspected(*store, name); });
  }

  std::vector<std::string> problems() {
    Job job;
    return store->verify(job).problems;
  }

  void rebuild(const Options& options = {}) {
    Job job;
    store->rebuild(options, job);
  }

  void wait_until_idle() {
    while (property("rebuilding") == "true") {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  }

  // By cursor, by key, by count and by verify().
  void expect(const Model& model) {
    REQUIRE(contents() == model);
    REQUIRE(read([&] { return store->count(); }) == model.size());
    for (const auto& [key, value] : model) REQUIRE(get(key) == value);
    const std::vector<std::string> found = problems();
    REQUIRE_MESSAGE(found.empty(), found.front());
  }

  RwLock lock;
  std::unique_ptr<HashStore> store;
};

}  // namespace tansu::test
