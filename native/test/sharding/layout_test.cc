#include "shard/shard_layout.h"
#include "sharding/sharded_database.h"

namespace tansu::test {
namespace {

using Names = std::vector<std::string>;

void create_shards(SimulatedDisk& disk, const Options& options, const std::string& path = "/db") {
  ShardedDatabase db(disk, options, path);
  db.fill(30);
  db->close();
}

TEST_CASE("Tkrzw's sharded samples read whole, take writes and verify") {
  for (const auto& [name, path, count] : {std::tuple{"shard-hash", "shard-hash.tkh", 3},
                                          std::tuple{"shard-tree", "shard-tree.tkt", 4}}) {
    SimulatedDisk disk;
    for (int i = 0; i < count; ++i) {
      disk.put(shard_path("/db", i, count),
               read_file(fixture("tkrzw/" + shard_path(path, i, count))));
    }
    Options options;
    options.num_shards = 0;
    ShardedDatabase db(disk, options);
    const RecordList expected = sample_records(name);
    CHECK((db->comparator() ? db.records() : sorted(db.records())) == expected);
    for (const auto& [key, value] : expected) CHECK(db.value(key) == value);
    db.apply({{"one more", "record"}});
    Job job;
    const VerifyReport report = db->verify(job);
    CHECK(report.problems.empty());
    CHECK(report.records == expected.size() + 1);
    CHECK(inspected(*db.store, "00002-path") == shard_path("/db", 2, count));
  }
}

TEST_CASE("shards are spread over shardDirs, and a clean close leaves nothing else") {
  SimulatedDisk disk;
  Options options = shard_options(StoreType::kTree);
  options.shard_dirs = {"/a", "/b"};
  create_shards(disk, options);
  CHECK(disk.list("/") == Names{"a", "b"});
  CHECK(disk.list("/a") == Names{"db-00000-of-00003", "db-00002-of-00003"});
  options.shard_dirs = {"/b", "/a"};
  CHECK(ShardedDatabase(disk, for_reading(options)).records().size() == 30);
  options.shard_dirs = {"/a"};
  CHECK(code_of_opening(disk, options) == Code::kNotFound);
}

TEST_CASE("a missing shard or a wrong count is refused, and no file changes") {
  for (const StoreType type : {StoreType::kHash, StoreType::kSkip, StoreType::kStdHash}) {
    SimulatedDisk disk;
    const Options options = shard_options(type);
    create_shards(disk, options);
    const Names files = disk.list("/");
    CHECK(code_of_opening(disk, shard_options(type, 4)) == Code::kInvalidArgument);
    for (const std::string& name : files) {
      const std::string content = disk.content("/" + name);
      disk.remove("/" + name);
      CHECK(code_of_opening(disk, options) == Code::kNotFound);
      CHECK(code_of_opening(disk, for_reading(options)) == Code::kNotFound);
      disk.put("/" + name, "");
      CHECK(code_of_opening(disk, shard_options(type, 0)) == Code::kNotFound);
      disk.put("/" + name, content);
    }
    CHECK(disk.list("/") == files);
    CHECK(ShardedDatabase(disk, shard_options(type, 0)).records().size() == 30);
  }
}

TEST_CASE("a shard lost after a crash is not taken for one that was never made") {
  SimulatedDisk disk;
  const Options options = shard_options(StoreType::kHash);
  ShardedDatabase(disk, options).fill(3);
  disk.remove("/db-00001-of-00003");
  CHECK(code_of_opening(disk, options) == Code::kNotFound);
  disk.remove("/db-00000-of-00003");
  disk.remove("/db-00002-of-00003");
  CHECK(code_of_opening(disk, options) == Code::kNotFound);
}

TEST_CASE("nothing is created beside an unsharded file, or with noCreate") {
  SimulatedDisk disk;
  Options options = shard_options(StoreType::kHash);
  ShardedDatabase(disk, {})->close();
  CHECK(code_of_opening(disk, options) == Code::kInvalidArgument);
  options.no_create = true;
  CHECK(code_of_opening(disk, options, "/other") == Code::kNotFound);
  CHECK(disk.list("/") == Names{"db"});
}

TEST_CASE("a second writer is refused, and its truncate does nothing") {
  SimulatedDisk disk;
  Options options = shard_options(StoreType::kHash);
  create_shards(disk, options);
  options.truncate = true;
  SUBCASE("by our writer") {
    const ShardedDatabase first(disk, shard_options(StoreType::kHash));
    CHECK(code_of_opening(disk, options) == Code::kInfeasible);
  }
  SUBCASE("by a program that locks the shards only") {
    const auto held = open_locked(disk, "/db-00000-of-00003", OpenMode::kWrite, {}, {});
    CHECK(code_of_opening(disk, options) == Code::kInfeasible);
  }
  CHECK(ShardedDatabase(disk, shard_options(StoreType::kHash)).records().size() == 30);
}

TEST_CASE("shards that were mixed up are noticed") {
  SimulatedDisk disk;
  create_shards(disk, shard_options(StoreType::kHash));
  SUBCASE("with each other") {
    disk.put("/db-00001-of-00003", disk.content("/db-00002-of-00003"));
    Job job;
    CHECK(ShardedDatabase(disk, shard_options(StoreType::kHash))->verify(job).problems.size() == 1);
  }
  SUBCASE("with another type's") {
    create_shards(disk, shard_options(StoreType::kTree), "/tree");
    disk.rename("/tree-00001-of-00003", "/db-00001-of-00003");
    CHECK(code_of_opening(disk, {}) == Code::kBrokenData);
  }
}

TEST_CASE("a backup of shards is refused where a single file would hide it") {
  for (const StoreType type : {StoreType::kHash, StoreType::kTiny}) {
    SimulatedDisk disk;
    disk.put("/copy", "");
    ShardedDatabase db(disk, shard_options(type));
    Job job;
    CHECK(code_thrown_by([&] { db->backup("/copy", false, job); }) == Code::kDuplication);
  }
}

TEST_CASE("skip shards merge another database shard by shard") {
  SimulatedDisk disk;
  const Options options = shard_options(StoreType::kSkip);
  create_shards(disk, options, "/other");
  ShardedDatabase db(disk, options);
  db->synchronize({false, {"/other"}, {}});
  CHECK(db.records().size() == 30);
  CHECK(db.value("17") == "v");
  CHECK(code_thrown_by([&] { db->synchronize({false, {"/other-00000-of-00003"}, {}}); }) ==
        Code::kNotFound);
}

}  // namespace
}  // namespace tansu::test
