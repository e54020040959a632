#include "hash/hash_testing.h"

namespace tansu::test {
namespace {

TEST_CASE("a read-only store follows commits, rebuilds, clear and later writers") {
  for (const UpdateMode mode : {UpdateMode::kAppending, UpdateMode::kInPlace}) {
    for (const bool mapped : {true, false}) {
      const TempDir dir;
      FileSystem& fs = FileSystem::system();
      std::mt19937 random(1);
      Options options = small_options(mode);
      options.access.mapped = mapped;
      auto db = std::make_unique<HashDb>(fs, dir / "db", options);
      HashDb reader(fs, dir / "db", reading(options));
      Model model;
      for (uint64_t step = 1; step <= 8; ++step) {
        CHECK(!reader->is_stale());
        const auto frozen = reader->freeze();
        const Model before = model;
        if (step == 2) db->rebuild();
        if (step == 3) (*db)->close();
        if (step == 3 || step == 4) {
          db.reset();
          db = std::make_unique<HashDb>(fs, dir / "db", options);
        }
        if (step == 5) {
          (*db)->clear();
          model.clear();
        }
        Edits edits = random_edits(random, step == 6 ? 0 : 20);
        if (step == 7) edits.emplace_back("large", std::string(kMiB, 'x'));
        db->commit(edits, step);
        apply_to(model, edits);
        CHECK(reader->is_stale());
        CHECK((frozen != nullptr) == (mode == UpdateMode::kAppending));
        if (frozen) CHECK(contents_of(*frozen) == before);
        reader.refresh();
        reader.expect(model);
        CHECK(reader->note().sequence == step);
      }
      (*db)->close();
      reader.refresh();
      reader.expect(model);
    }
  }
}

TEST_CASE("a reader of a crashed file follows its recovery") {
  SimulatedDisk first_boot;
  HashDb crashing(first_boot, kDbPath, small_options());
  crashing.set("a", "1");
  crashing->flush();
  const auto disk = first_boot.after_power_cut(1);
  disk->limit_space(0);
  HashDb reader(*disk, kDbPath, reading());
  reader.expect({{"a", "1"}});
  disk->heal();
  HashDb db(*disk, kDbPath, small_options());
  db.set("b", "2");
  reader.refresh();
  reader.expect({{"a", "1"}, {"b", "2"}});
}

TEST_SUITE("threads") {
  TEST_CASE("a reader beside a busy writer sees only whole and ever later commits") {
    for (const auto& [mode, width] : {std::pair(UpdateMode::kAppending, 4U),
                                      {UpdateMode::kAppending, 5U},
                                      {UpdateMode::kInPlace, 3U}}) {
      const TempDir dir;
      Options options = small_options(mode);
      options.offset_width = width;
      options.auto_rebuild = true;
      HashDb db(FileSystem::system(), dir / "db", options);
      const auto write = [&db](int round) {
        const std::string value = std::to_string(round) + std::string(round % 200, ' ');
        db.apply({{"left", value}, {"key" + std::to_string(round % 300), "v"}, {"right", value}});
      };
      write(0);
      HashDb reader(FileSystem::system(), dir / "db", reading());
      constexpr int kRounds = 3000;
      std::thread writer([&] {
        for (int round = 1; round <= kRounds; ++round) write(round);
      });
      int torn = 0;
      for (int last = 0; last < kRounds;) {
        reader.refresh();
        const int left = std::stoi(reader.get("left").value_or("-1"));
        const int right = std::stoi(reader.get("right").value_or("-1"));
        // An in-place file has no past to show, so the second read may be of a later commit.
        if (left < last || right < left || (mode == UpdateMode::kAppending && right != left))
          ++torn;
        last = left;
      }
      writer.join();
      CHECK(torn == 0);
    }
  }
}

}  // namespace
}  // namespace tansu::test
