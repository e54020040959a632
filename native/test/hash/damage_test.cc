#include "hash/hash_testing.h"
#include "util/coding.h"

namespace tansu::test {
namespace {

constexpr size_t kRecordBase = 4096;

// A closed file with overwrites, tombstones, empty values and a commit marker.
struct Victim {
  Victim() {
    SimulatedDisk disk;
    Options options = small_options();
    options.num_buckets = 3;
    HashDb db(disk, kDbPath, options);
    const Edits edits = {{"a", "1"}, {"b", ""}, {"gone", "x"}, {"c", "older"}, {"c", "newer"}};
    db.apply(edits);
    db->remove("gone");
    db.set("d", "last");
    model = db.contents();
    db->close();
    bytes = disk.content(kDbPath);
  }

  Model model;
  std::string bytes;
};

// True if every read succeeded.
bool reads_right_or_fails(HashDb& db, const Model& model, bool may_miss = false) {
  bool all = true;
  for (const char* key : {"a", "b", "c", "d", "gone", ""}) {
    const Code code = code_thrown_by([&] {
      const auto found = model.find(key);
      const auto value = db.get(key);
      if (may_miss && !value) return;
      REQUIRE(value == (found == model.end() ? std::nullopt : std::optional(found->second)));
    });
    REQUIRE((code == Code::kSuccess || code == Code::kBrokenData));
    all &= code == Code::kSuccess;
  }
  return all;
}

TEST_CASE("with any bit flipped, a read is right or fails, and verify reports the loss") {
  const Victim victim;
  SimulatedDisk disk;
  for (size_t at = 0; at < victim.bytes.size(); ++at) {
    if (at == 140) at = kRecordBase - 16;
    for (int bit = 0; bit < 8; ++bit) {
      CAPTURE(at);
      CAPTURE(bit);
      std::string bytes = victim.bytes;
      bytes[at] = static_cast<char>(bytes[at] ^ 1 << bit);
      // A link that is turned to null cannot be told from a sound one by a read. It still must
      // not escape verify().
      const bool is_link = at >= 128 && at < 140;
      disk.put(kDbPath, bytes);
      const Code code = code_thrown_by([&] {
        HashDb db(disk, kDbPath, reading());
        if (db.problems().empty()) {
          REQUIRE(db.contents() == victim.model);
          REQUIRE(reads_right_or_fails(db, victim.model));
        } else {
          reads_right_or_fails(db, victim.model, is_link);
        }
      });
      REQUIRE((code == Code::kSuccess || code == Code::kBrokenData));
    }
  }
}

TEST_CASE("no flipped bit leads a link to an older value") {
  SimulatedDisk disk;
  Options options = small_options();
  options.num_buckets = 1;
  options.auto_rebuild = false;
  HashDb db(disk, kDbPath, options);
  for (int version = 100; version < 164; ++version) {
    const std::string value = std::to_string(version);
    // Records of one size, a power of two apart but for their padding.
    version % 8 == 3 ? db.apply({{"a", value}, {"b", value}})
                     : db.set(version % 4 == 0 ? "a" : "b", value);
  }
  const Model model = db.contents();
  db->close();
  const std::string sound = disk.content(kDbPath);
  for (size_t link = 128; load_be(&sound[link], 4) != 0; link = load_be(&sound[link], 4) * 8 + 1) {
    for (int bit = 0; bit < 32; ++bit) {
      std::string bytes = sound;
      store_be(&bytes[link], load_be(&sound[link], 4) ^ uint64_t{1} << bit, 4);
      disk.put(kDbPath, bytes);
      HashDb reader(disk, kDbPath, reading());
      reads_right_or_fails(reader, model, true);
      CHECK((!reader.problems().empty() || reader.contents() == model));
    }
  }
}

TEST_CASE("replaying a log with any bit flipped loses nothing without keeping the original") {
  const Victim victim;
  Options options = small_options();
  options.restore_without_shortcuts = true;
  for (size_t at = kRecordBase; at < victim.bytes.size(); ++at) {
    for (int bit = static_cast<int>(at % 2); bit < 8; bit += 2) {
      CAPTURE(at);
      CAPTURE(bit);
      std::string bytes = victim.bytes;
      bytes[15] = 0;
      bytes[at] = static_cast<char>(bytes[at] ^ 1 << bit);
      SimulatedDisk disk;
      disk.put(kDbPath, bytes);
      HashDb db(disk, kDbPath, options);
      const Model found = db.contents();
      if (db.property("kept_original").empty()) REQUIRE(found == victim.model);
      // One record is hit, and its neighbours are salvaged.
      REQUIRE(found.size() + 1 >= victim.model.size());
    }
  }
}

TEST_CASE("a file that is cut short keeps what is left, and says so") {
  const Victim victim;
  for (size_t size = 1; size < victim.bytes.size(); size += size < kRecordBase ? 455 : 5) {
    CAPTURE(size);
    SimulatedDisk disk;
    disk.put(kDbPath, victim.bytes.substr(0, size));
    const Code code = code_thrown_by([&] {
      HashDb reader(disk, kDbPath, reading());
      reads_right_or_fails(reader, victim.model);
      CHECK(!reader.problems().empty());
      CHECK(HashDb(disk, kDbPath).property("kept_original") == kDbPath + ".damaged");
    });
    CHECK(code == (size < kRecordBase ? Code::kBrokenData : Code::kSuccess));
  }
}

TEST_CASE("a chain that runs in a circle is an error") {
  SimulatedDisk disk;
  Options options = small_options(UpdateMode::kInPlace);
  options.num_buckets = 1;
  HashDb db(disk, kDbPath, options);
  for (int i = 0; i < 9; ++i) db.set(std::to_string(i), "value");
  db->close();
  std::string bytes = disk.content(kDbPath);
  store_be(&bytes[kRecordBase + 1], (kRecordBase + 5 * 24) / 8, 4);
  disk.put(kDbPath, bytes);
  HashDb reader(disk, kDbPath, reading());
  CHECK(code_thrown_by([&] { reader.get("absent"); }) == Code::kBrokenData);
  CHECK(code_thrown_by([&] { reader.contents(); }) == Code::kBrokenData);
}

TEST_CASE("a rebuild refuses to drop damaged records unless it is told to") {
  const Victim victim;
  for (const bool empties_buckets : {false, true}) {
    std::string bytes = victim.bytes;
    Model expected = victim.model;
    if (empties_buckets) {
      bytes.replace(128, 12, 12, '\0');
    } else {
      bytes[bytes.find("last")] = 'L';
      expected.erase("d");
    }
    SimulatedDisk disk;
    disk.put(kDbPath, bytes);
    HashDb db(disk, kDbPath, small_options());
    CHECK(code_thrown_by([&] { db.rebuild(); }) == Code::kBrokenData);
    Options options;
    options.skip_broken_records = true;
    db.rebuild(options);
    db.expect(expected);
  }
}

}  // namespace
}  // namespace tansu::test
