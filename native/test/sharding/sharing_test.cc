#include <shared_mutex>
#include <thread>

#include "sharding/sharded_database.h"

namespace tansu::test {
namespace {

constexpr size_t kRoundKeys = 12;

// Gives every key the same value, in one commit.
void write_round(ShardedDatabase& db, int round) {
  const std::string value = std::to_string(round);
  std::vector<Change> changes;
  for (size_t i = 0; i < kRoundKeys; ++i)
    changes.push_back({Bytes("abcdefghijkl").substr(i, 1), value});
  db.apply(changes);
}

// Negative if the records are not those of one round.
int round_of(const RecordList& records) {
  const bool is_whole =
      records.size() == kRoundKeys && std::ranges::all_of(records, [&](const auto& record) {
        return record.second == records.front().second;
      });
  return is_whole ? std::stoi(records.front().second) : -1;
}

TEST_CASE("a reader follows every commit of writers that come, go and die") {
  for (const StoreType type : {StoreType::kHash, StoreType::kTree}) {
    SimulatedDisk disk;
    const Options options = shard_options(type);
    ShardedDatabase(disk, options)->close();
    ShardedDatabase reader(disk, for_reading(options));
    int round = 0;
    for (int turn = 0; turn < 4; ++turn) {
      ShardedDatabase writer(disk, options);
      for (int i = 0; i < 60; ++i) {
        write_round(writer, ++round);
        REQUIRE(round_of(reader.records()) == round);
        REQUIRE(reader->count() == kRoundKeys);
      }
      Job job;
      writer->rebuild({}, job);
      writer.clear();
      CHECK(reader.records().empty());
      write_round(writer, ++round);
      if (turn != 1) writer->close();
      CHECK(round_of(reader.records()) == round);
      CHECK_FALSE(reader->is_stale());
    }
  }
}

TEST_CASE("a frozen moment outlasts later commits, checkpoints and the store") {
  for (const StoreType type : {StoreType::kHash, StoreType::kTree}) {
    SimulatedDisk disk;
    ShardedDatabase writer(disk, shard_options(type));
    write_round(writer, 1);
    ShardedDatabase reader(disk, for_reading(shard_options(type)));
    const std::shared_ptr<const Reader> frozen = reader->freeze();
    for (int round = 2; round < 100; ++round) {
      write_round(writer, round);
      writer.apply({{"new", "record"}});
      reader.records();
      REQUIRE(round_of(list_records(*frozen)) == 1);
    }
    reader->close();
    CHECK(stored_value(*frozen, "a") == "1");
    CHECK(frozen->count() == kRoundKeys);
  }
}

TEST_CASE("a backup replaces an older one whole or not at all, and never an open database") {
  SimulatedDisk disk;
  const Options options = shard_options(StoreType::kHash);
  ShardedDatabase db(disk, options);
  write_round(db, 1);
  Job job;
  db->backup("/copy", false, job);
  write_round(db, 2);
  const std::vector<std::string> files = disk.list("/");
  Job canceled;
  canceled.cancel();
  CHECK(code_thrown_by([&] { db->backup("/copy", false, canceled); }) == Code::kCanceled);
  CHECK(code_thrown_by([&] { db->backup("/db", false, job); }) == Code::kInvalidArgument);
  CHECK(disk.list("/") == files);
  {
    ShardedDatabase copy(disk, options, "/copy");
    CHECK(round_of(copy.records()) == 1);
    write_round(copy, 99);
    CHECK(code_thrown_by([&] { db->backup("/copy", false, job); }) == Code::kInfeasible);
  }
  ShardedDatabase(disk, for_reading(options))->backup("/copy", false, job);
  CHECK(round_of(ShardedDatabase(disk, options, "/copy").records()) == 2);
}

// Writes rounds on a thread of its own for as long as it lives.
class RoundWriter {
 public:
  explicit RoundWriter(ShardedDatabase& db) {
    write_round(db, 0);
    thread_ = std::thread([this, &db] {
      for (; !stop_; ++acknowledged_) write_round(db, acknowledged_ + 1);
    });
  }

  ~RoundWriter() {
    stop_ = true;
    thread_.join();
  }

  int acknowledged() const { return acknowledged_; }

 private:
  std::atomic<bool> stop_{false};
  std::atomic<int> acknowledged_{0};
  std::thread thread_;
};

TEST_SUITE("threads") {
  TEST_CASE("a backup beside a writer is one moment of all shards") {
    std::vector kinds = {shard_options(StoreType::kHash), shard_options(StoreType::kTree),
                         shard_options(StoreType::kBaby), shard_options(StoreType::kHash)};
    kinds.back().update_mode = UpdateMode::kInPlace;
    for (const Options& options : kinds) {
      const TempDir dir;
      FileSystem& fs = FileSystem::system();
      ShardedDatabase db(fs, options, dir / "db");
      const RoundWriter writer(db);
      for (int i = 0; i < 5; ++i) {
        const int least = writer.acknowledged();
        Job job;
        db->backup(dir / "copy", false, job);
        CHECK(round_of(ShardedDatabase(fs, for_reading(options), dir / "copy").records()) >= least);
      }
    }
  }

  TEST_CASE("readers beside a writer see whole commits, and all acknowledged ones") {
    for (const StoreType type : {StoreType::kHash, StoreType::kTree}) {
      const TempDir dir;
      ShardedDatabase db(FileSystem::system(), shard_options(type), dir / "db");
      const RoundWriter writer(db);
      const auto read_shared = [&] {
        const std::shared_lock hold(db.lock);
        return db->count() == kRoundKeys && round_of(list_records(*db.store)) >= 0;
      };
      bool all_whole = true;
      std::thread neighbour([&] {
        while (writer.acknowledged() < 500) {
          all_whole &= read_shared();
          db->flush();
        }
      });
      ShardedDatabase reader(FileSystem::system(), for_reading(shard_options(type)), dir / "db");
      for (int least = 0; least < 500; std::this_thread::yield()) {
        least = writer.acknowledged();
        CHECK(round_of(reader.records()) >= least);
        CHECK(read_shared());
      }
      neighbour.join();
      CHECK(all_whole);
    }
  }
}

}  // namespace
}  // namespace tansu::test
