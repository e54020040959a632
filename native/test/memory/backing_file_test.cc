#include <shared_mutex>
#include <thread>

#include "memory/memory_fixture.h"
#include "support/simulated_disk.h"

namespace tansu::test {

TEST_CASE_FIXTURE(MemoryFixture, "Tkrzw's in-memory files load, take writes and load again") {
  const std::pair<std::string, StoreType> samples[] = {{"tiny.tkmt", StoreType::kTiny},
                                                       {"baby-decimal.tkmb", StoreType::kBaby},
                                                       {"cache.tkmc", StoreType::kCache},
                                                       {"stdhash.tksh", StoreType::kStdHash},
                                                       {"stdtree.tkst", StoreType::kStdTree}};
  options.key_comparator = Comparator(Comparator::Kind::kDecimal);
  for (const auto& [name, type] : samples) {
    write_file(path, read_file(fixture("tkrzw/" + name)));
    auto store = open(type, path);
    const RecordList records = store->comparator() ? list_records(*store) : sorted_records(*store);
    CHECK(records == sample_records(name.substr(0, name.find('.'))));
    CHECK(read_file(path).find(inspected(*store, "timestamp")) != std::string::npos);
    store->set("123456789", "");
    const RecordList changed = list_records(*store);
    store->close();
    CHECK(list_records(*open(type, path)) == changed);
  }
}

TEST_CASE_FIXTURE(MemoryFixture, "the file is replaced only when something has changed") {
  for (const StoreType type : kMemoryTypes) {
    options.truncate = true;
    const auto store = open(type, path);
    CHECK(store->count() == 0);
    CHECK(read_file(path).find(inspected(*store, "class")) != std::string::npos);
    const auto created = store->file_id();
    store->remove("absent");
    store->synchronize({});
    CHECK(store->file_id() == created);
    store->set("k", "v");
    store->flush();
    CHECK(store->file_id() != created);
    CHECK(store->file_id() == fs->stat(path)->id);
    CHECK(store->file_size() == fs->stat(path)->size);
    store->close();
    CHECK(fs->list(dir.path()) == std::vector<std::string>{"db"});
  }
}

TEST_CASE_FIXTURE(MemoryFixture, "the lock passes from each file to the next, and ends at close") {
  options.lock.timeout = {};
  const auto store = open(StoreType::kTiny, path);
  store->set("k", "v");
  store->flush();
  CHECK(code_thrown_by([&] { open(StoreType::kTiny, path); }) == Code::kInfeasible);
  store->close();
  CHECK(open(StoreType::kTiny, path)->count() == 1);
}

TEST_CASE_FIXTURE(MemoryFixture, "a file that holds no flat records is refused and left alone") {
  write_file(path, "a letter to keep");
  CHECK(code_thrown_by([&] { open(StoreType::kBaby, path); }) == Code::kBrokenData);
  CHECK(read_file(path) == "a letter to keep");
}

TEST_CASE_FIXTURE(MemoryFixture, "a read-only store never creates or writes its file") {
  options.read_only = true;
  CHECK(code_thrown_by([&] { open(StoreType::kTiny, path); }) == Code::kNotFound);
  options.cap_rec_num = 1;
  for (const std::string& content : {std::string(), read_file(fixture("tkrzw/cache.tkmc"))}) {
    write_file(path, content);
    open(StoreType::kCache, path)->close();
    CHECK(read_file(path) == content);
  }
}

TEST_CASE_FIXTURE(MemoryFixture,
                  "of duplicates in a file the last wins, or in std types the first") {
  write_file(path, "\xff\1k\xff\1a\xff\1k\xff\1b");
  CHECK(stored_value(*open(StoreType::kTiny, path), "k") == "b");
  CHECK(stored_value(*open(StoreType::kStdTree, path), "k") == "a");
}

TEST_CASE_FIXTURE(MemoryFixture, "a cache's backup keeps the order of use") {
  const auto cache = open(StoreType::kCache);
  for (const char* key : {"a", "b", "c"}) cache->set(key, "");
  stored_value(*cache, "a");
  cache->backup(dir / "new/copy", true, job);
  options.cap_rec_num = 2;
  CHECK(sorted_records(*open(StoreType::kCache, dir / "new/copy")) ==
        RecordList{{"a", ""}, {"c", ""}});
}

TEST_CASE_FIXTURE(MemoryFixture,
                  "a save that fails keeps the old file, and the next one succeeds") {
  SimulatedDisk disk;
  fs = &disk;
  const auto store = open(StoreType::kBaby, "/db");
  const std::string before = disk.content("/db");
  store->set("k", std::string(1000, 'v'));
  disk.limit_space(500);
  CHECK(code_thrown_by([&] { store->flush(); }) == Code::kSystem);
  CHECK(disk.content("/db") == before);
  disk.heal();
  store->flush();
  const auto rebooted = disk.after_power_cut(1);
  fs = rebooted.get();
  CHECK(open(StoreType::kBaby, "/db")->count() == 1);
}

TEST_CASE_FIXTURE(MemoryFixture, "a file that has taken over the path is not replaced") {
  const auto store = open(StoreType::kTiny, path);
  store->set("k", "v");
  fs->remove(path);
  write_file(path, "a newcomer");
  CHECK(code_thrown_by([&] { store->flush(); }) == Code::kInfeasible);
  CHECK(read_file(path) == "a newcomer");
  fs->remove(path);
  store->close();
  CHECK(open(StoreType::kTiny, path)->count() == 1);
}

TEST_CASE_FIXTURE(MemoryFixture, "a flush also covers what a killed writer had only renamed") {
  SimulatedDisk disk;
  fs = &disk;
  const auto store = open(StoreType::kTiny, "/db");
  store->set("k", "v");
  disk.ignore_syncs([](const DiskCall& call) { return call.name == "sync_directory"; });
  store->flush();
  const auto killed = disk.after_kill();
  fs = killed.get();
  open(StoreType::kTiny, "/db")->flush();
  for (uint64_t seed = 0; seed < 10; ++seed) {
    const auto rebooted = killed->after_power_cut(seed);
    fs = rebooted.get();
    CHECK(open(StoreType::kTiny, "/db")->count() == 1);
  }
}

TEST_SUITE("threads") {
  TEST_CASE_FIXTURE(MemoryFixture, "a cache is read, written and saved at once") {
    options.cap_rec_num = 50;
    const auto cache = open(StoreType::kCache, path);
    std::atomic<bool> done = false;
    std::atomic<int> wrong = 0;
    const auto read = [&] {
      for (int i = 0; !done; ++i) {
        const std::shared_lock hold(lock);
        const std::string key = std::to_string(i % 100);
        if (stored_value(*cache, key).value_or(key) != key) ++wrong;
      }
    };
    std::thread threads[] = {std::thread(read), std::thread(read), std::thread([&] {
                               while (!done) cache->flush();
                             })};
    for (int i = 0; i < 500; ++i) {
      const std::unique_lock hold(lock);
      cache->set(std::to_string(i % 100), std::to_string(i % 100));
    }
    done = true;
    for (std::thread& thread : threads) thread.join();
    CHECK(wrong == 0);
    const RecordList records = list_records(*cache);
    cache->close();
    CHECK(list_records(*open(StoreType::kCache, path)) == records);
  }
}

}  // namespace tansu::test
