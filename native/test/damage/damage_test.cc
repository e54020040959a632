#include <random>
#include <shared_mutex>

#include "damage/work_out.h"
#include "support/store_records.h"

namespace tansu {
namespace {

using test::Specimen;
using test::succeeds;

// Small tables and pages, so that most bytes matter. Checksums and update mode are the defaults.
constexpr std::array kCheckedTypes = {"dbm=hash,num_buckets=23,auto_rebuild=false",
                                      "dbm=tree,num_buckets=23,max_page_size=200,max_branches=4"};

struct Damage {
  std::string content;
  std::string description;
};

Damage flip_at(const std::string& intact, size_t at, unsigned bit) {
  Damage damage{intact, "bit " + std::to_string(bit) + " of byte " + std::to_string(at)};
  damage.content[at] = static_cast<char>(intact[at] ^ 1 << bit);
  return damage;
}

// Strikes near a byte that is not zero, because most of a small file is spare room.
Damage random_damage(const std::string& intact, std::mt19937& random) {
  const size_t used = intact.find_last_not_of('\0') + 1;
  size_t at = 0;
  do {
    at = random() % used;
  } while (intact[at] == 0);
  at -= std::min<size_t>(at, random() % 4);
  if (random() % 8 == 0) return {intact.substr(0, at + 1), "cut after byte " + std::to_string(at)};
  return flip_at(intact, at, random() % 8);
}

// What a user sees of a database that opens.
struct Examination {
  Examination(Store& store, RwLock& lock, const test::RecordMap& expected) {
    std::shared_lock guard(lock);
    const auto judge = [&](const std::string& key, const std::optional<std::string>& value) {
      const auto right = expected.find(key);
      if (value && (right == expected.end() || *value != right->second)) wrong = key + "=" + *value;
      if (!value && right != expected.end()) lost = true;
    };
    for (int i = 0; i < Specimen::kKeys; ++i) {
      const std::string key = Specimen::key(i);
      lost |= !succeeds([&] { judge(key, test::stored_value(store, key)); });
    }
    lost |= !succeeds([&] {
      const test::RecordList listed = test::list_records(store);
      for (const auto& [key, value] : listed) judge(key, value);
      lost |= listed.size() != expected.size();
    });
    kept_copy = test::inspected(store, "kept_original");
    guard.unlock();
    Job job;
    reported = !store.verify(job).problems.empty();
  }

  std::string wrong;
  bool lost = false;
  bool reported = false;
  std::string kept_copy;
};

std::optional<Examination> examine(FileSystem& fs, const Specimen& specimen, bool read_only) {
  Options options = specimen.options;
  options.read_only = read_only;
  RwLock lock;
  std::unique_ptr<Store> store;
  if (!succeeds([&] { store = open_store({fs, lock, Specimen::kPath, options}); })) return {};
  return Examination(*store, lock, specimen.records);
}

TEST_CASE("no damage to any file of any type gives anything worse than an error") {
  std::mt19937 random(1);
  for (const std::string params :
       {kCheckedTypes[0], kCheckedTypes[1],
        "dbm=hash,num_buckets=7,update_mode=in_place,record_crc_mode=none,offset_width=3",
        "dbm=hash,num_buckets=7,record_crc_mode=none,record_comp_mode=zlib,file=pos-para",
        "dbm=tree,num_buckets=7,max_page_size=100,update_mode=in_place,record_crc_mode=none",
        "dbm=skip,step_unit=2", "dbm=tiny", "dbm=baby", "dbm=cache", "dbm=stdhash", "dbm=stdtree",
        "dbm=hash,num_buckets=7,num_shards=2", "dbm=tiny,ulog_prefix=/log"}) {
    for (const auto end : {Specimen::End::kClosed, Specimen::End::kKilled}) {
      const Specimen specimen(params, end);
      for (const auto& file : specimen.files) {
        if (file.second.find_first_not_of('\0') == std::string::npos) continue;
        for (int round = 0; round < 6; ++round) {
          const Damage damage = random_damage(file.second, random);
          INFO(params, " ", file.first, ": ", damage.description);
          CHECK_NOTHROW(
              test::work_out(*specimen.disk_with(file.first, damage.content), specimen.options));
        }
      }
    }
  }
}

TEST_CASE("a damaged hash or tree file never gives a wrong value, and verify reports any loss") {
  std::mt19937 random(2);
  for (const std::string params : kCheckedTypes) {
    const Specimen specimen(params, Specimen::End::kClosed);
    int losses = 0;
    for (int round = 0; round < 400; ++round) {
      const Damage damage = random_damage(specimen.files.at(Specimen::kPath), random);
      const bool read_only = round % 4 != 0;
      INFO(params, read_only ? " read-only: " : " writable: ", damage.description);
      const auto disk = specimen.disk_with(Specimen::kPath, damage.content);
      const std::optional<Examination> seen = examine(*disk, specimen, read_only);
      if (!seen) {
        CHECK((disk->content(Specimen::kPath) == damage.content));
        continue;
      }
      // A recovery that has said so may bring back an older value.
      if (!seen->kept_copy.empty()) continue;
      CHECK(seen->wrong == "");
      CHECK((!seen->lost || seen->reported));
      losses += seen->lost ? 1 : 0;
    }
    CHECK(losses > 0);
  }
}

TEST_CASE("recovery drops nothing behind damage without saying so and keeping the original") {
  std::mt19937 random(3);
  for (const std::string params :
       {kCheckedTypes[0], kCheckedTypes[1], "dbm=hash,num_buckets=7,num_shards=2"}) {
    const Specimen specimen(params, Specimen::End::kKilled);
    int struck = 0;
    for (const auto& file : specimen.files) {
      // Commits since the last synchronize, with others behind them.
      for (int commit = Specimen::kKeys / 2; commit < Specimen::kKeys; ++commit) {
        const size_t value_at = file.second.find("value-" + std::to_string(commit));
        if (value_at == std::string::npos) continue;
        ++struck;
        const Damage damage = flip_at(file.second, value_at - random() % 24, random() % 8);
        INFO(params, " ", file.first, ": ", damage.description);
        const auto disk = specimen.disk_with(file.first, damage.content);
        const std::optional<Examination> seen = examine(*disk, specimen, false);
        if (!seen) {
          CHECK((disk->content(file.first) == damage.content));
        } else if (!seen->kept_copy.empty()) {
          CHECK(disk->content(seen->kept_copy).find(damage.content.substr(value_at - 24, 200)) !=
                std::string::npos);
        } else {
          CHECK((seen->reported || (!seen->lost && seen->wrong.empty())));
        }
      }
    }
    CHECK(struck >= Specimen::kKeys / 2);
  }
}

}  // namespace
}  // namespace tansu
