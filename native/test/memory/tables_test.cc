#include <map>
#include <random>
#include <set>

#include "memory/lru_table.h"
#include "memory/memory_fixture.h"
#include "memory/ordered_table.h"
#include "memory/table_commit.h"

namespace tansu::test {
namespace {

// Fails as a table that cannot grow would, once it has taken so many new keys.
template <typename Table>
struct ExhaustedTable : Table {
  using Table::Table;
  typename Table::Owned put(typename Table::Owned record) {
    if (!this->find(record->key()) && room-- == 0) throw std::bad_alloc();
    return Table::put(std::move(record));
  }
  int room = INT32_MAX;
};

template <typename Table>
RecordList table_records(const Table& table) {
  RecordList records;
  for (const auto at = table.cursor({}); at->valid(); at->next()) {
    CHECK_FALSE(table.find(at->key())->is_doomed());
    records.emplace_back(at->key(), at->value());
  }
  std::sort(records.begin(), records.end());
  return records;
}

}  // namespace

TEST_CASE_FIXTURE(MemoryFixture, "each structure agrees with a map while it grows and shrinks") {
  for (const StoreType type : {StoreType::kTiny, StoreType::kBaby, StoreType::kCache}) {
    const auto store = open(type);
    const auto order = store->order();
    const auto less = [&](const std::string& a, const std::string& b) {
      return order->compare(a, b) < 0;
    };
    std::map<std::string, std::string, decltype(less)> model(less);
    std::mt19937 random(7);
    const auto any_key = [&] {
      const uint32_t n = random() % 9000;
      if (n < 4) return std::string(n, '\0');
      return (n % 3 == 0 ? "\xff long shared prefix " : "") + std::to_string(n);
    };
    for (const unsigned set_percent : {90, 2}) {
      for (int step = 0; step < 20'000; ++step) {
        std::string key = any_key();
        if (random() % 100 < set_percent) {
          store->set(key, model[key] = std::to_string(step));
        } else {
          if (auto at = model.lower_bound(key); step % 2 == 0 && at != model.end()) key = at->first;
          REQUIRE(store->remove(key) == (model.erase(key) == 1));
        }
        if (step % 8 != 0) continue;
        key = any_key();
        const bool inclusive = random() % 2 == 0;
        const bool reverse = store->comparator() && random() % 2 == 0;
        auto at = inclusive != reverse ? model.lower_bound(key) : model.upper_bound(key);
        RecordList expected;
        while (expected.size() < 3 && at != (reverse ? model.begin() : model.end())) {
          expected.emplace_back(reverse ? *--at : *at++);
        }
        REQUIRE(list_records(*store, {key, inclusive, reverse, std::nullopt, 3}) == expected);
        REQUIRE(stored_value(*store, key).has_value() == model.contains(key));
      }
      CHECK(list_records(*store) == RecordList(model.begin(), model.end()));
      CHECK(store->verify(job).problems.empty());
      if (type == StoreType::kBaby) {
        CHECK(list_records(*store, {.reverse = true}) == RecordList(model.rbegin(), model.rend()));
        CHECK(inspected(*store, "tree_level") == (set_percent == 90 ? "3" : "1"));
      }
      store->rebuild({}, job);
      CHECK(list_records(*store) == RecordList(model.begin(), model.end()));
    }
    store->set("k", "v");
    store->clear();
    CHECK(store->count() == 0);
    CHECK(list_records(*store).empty());
  }
}

TEST_CASE_FIXTURE(MemoryFixture, "a queue drains in order, however sparse the table") {
  options.num_buckets = 1 << 20;
  for (const StoreType type : kMemoryTypes) {
    const auto store = open(type);
    for (int i = 100'000; i < 105'000; ++i) store->set(std::to_string(i), "");
    for (const auto& [key, value] : list_records(*store)) {
      REQUIRE(store->cursor({})->key() == key);
      store->remove(key);
    }
    CHECK_FALSE(store->cursor({})->valid());
  }
}

TEST_CASE("the occupancy map finds the next member across any gap") {
  std::mt19937 random(3);
  for (const size_t size : {1, 64, 65, 4096, 300'000}) {
    OccupancyMap map(size);
    std::set<size_t> model;
    for (int step = 0; step < 2000; ++step) {
      const size_t n = random() % (size + 1);
      const auto at = model.lower_bound(n);
      REQUIRE(map.next(n) == (at == model.end() ? std::nullopt : std::optional(*at)));
      if (at != model.end() && step % 3 > 0) {
        map.erase(*at);
        model.erase(at);
      } else if (n < size) {
        map.insert(n);
        model.insert(n);
      }
    }
  }
}

TEST_CASE_TEMPLATE("a commit that runs out of memory leaves no trace", Table, HashTable<>,
                   OrderedTable, LruTable) {
  const Change changes[] = {{"a", "A"}, {"b", {}},  {"x", "1"}, {"c", {}},    {"c", "C"}, {"x", {}},
                            {"y", "2"}, {"y", "3"}, {"d", {}},  {"none", {}}, {"z", "4"}};
  const RecordList before = {{"a", "a"}, {"b", "b"}, {"c", "c"}, {"d", "d"}};
  ExhaustedTable<Table> table{Options()};
  for (const auto& [key, value] : before) put_record(table, key, value);
  for (const int room : {0, 1, 2}) {
    table.room = room;
    CHECK_THROWS_AS(commit_changes(table, changes), std::bad_alloc);
    CHECK(table_records(table) == before);
  }
  table.room = 3;
  commit_changes(table, changes);
  CHECK(table_records(table) == RecordList{{"a", "A"}, {"c", "C"}, {"y", "3"}, {"z", "4"}});
}

TEST_CASE_FIXTURE(MemoryFixture, "of keys that compare equal, the first spelling stays") {
  options.key_comparator = Comparator(Comparator::Kind::kDecimal);
  const auto store = open(StoreType::kBaby);
  store->set("007", "a");
  store->set("7", "b");
  CHECK(list_records(*store) == RecordList{{"007", "b"}});
  store->apply(std::vector<Change>{{"7", {}}, {"+7", "c"}});
  CHECK(list_records(*store) == RecordList{{"+7", "c"}});
  CHECK(open(StoreType::kStdTree)->comparator() == Comparator());
}

TEST_CASE_FIXTURE(MemoryFixture, "a cache drops the record that was used longest ago") {
  RecordList evicted;
  on_evict = [&](Bytes key, Bytes value) { evicted.emplace_back(key, value); };
  options.cap_rec_num = 3;
  const auto cache = open(StoreType::kCache);
  for (const char* key : {"a", "b", "c"}) cache->set(key, key);
  CHECK(stored_value(*cache, "a") == "a");
  cache->set("b", "B");
  cache->apply(std::vector<Change>{{"d", "d"}, {"e", "e"}});
  CHECK(evicted == RecordList{{"c", "c"}, {"a", "a"}});
  options.cap_rec_num = 1;
  cache->rebuild(options, job);
  CHECK(list_records(*cache) == RecordList{{"e", "e"}});
}

TEST_CASE_FIXTURE(MemoryFixture, "a cache stays within its memory, but keeps the newest record") {
  options.cap_mem_size = 10'000;
  const auto cache = open(StoreType::kCache);
  for (int i = 0; i < 100; ++i) cache->set(std::to_string(i), std::string(900, 'v'));
  CHECK(cache->count() == 10);
  CHECK(std::stoi(inspected(*cache, "mem_usage")) <= 10'000);
  cache->set("huge", std::string(20'000, 'v'));
  CHECK(cache->count() == 1);
  cache->set("k", "v");
  CHECK(inspected(*cache, "eff_data_size") == "2");
}

}  // namespace tansu::test
