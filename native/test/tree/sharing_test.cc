#include <thread>

#include "tree/tree_testing.h"

namespace tansu::test {
namespace {

TEST_CASE("a reader beside a writer sees each commit, through checkpoints, rebuilds and clears") {
  const TempDir dir;
  const std::string path = dir / "t.tkt";
  Model model;
  auto writer = std::make_unique<Tree>(path, tiny_options());
  Tree reader(path, read_only(tiny_options()));
  const auto reopen = [&] {
    writer.reset();
    writer = std::make_unique<Tree>(path, tiny_options());
  };
  const std::vector<std::function<void()>> events = {
      [] {},
      [&] { (*writer)->synchronize({}); },
      [&] { writer->rebuild(); },
      reopen,
      [&] {
        (*writer)->close();
        reopen();
      },
      [&] {
        writer->clear();
        model.clear();
      },
  };
  uint64_t round = 0;
  for (const auto& event : events) {
    for (const bool looks_between : {true, false}) {
      CAPTURE(++round);
      const auto frozen = reader.read(std::mem_fn(&Store::freeze));
      const Records before = records_of(model);
      event();
      if (looks_between) reader.check_holds(model);
      writer->fill(model, round * 20, round * 20 + (looks_between ? 30 : 500), numbered(round));
      reader.check_holds(model);
      Tree(path, read_only()).check_holds(model);
      CHECK((list_records(*frozen) == before));
      CHECK(frozen->count() == before.size());
    }
  }
  (*writer)->close();
  reader.check_holds(model);
  CHECK_FALSE(reader->is_stale());
}

TEST_CASE("a reader of a killed tree changes no file") {
  SimulatedDisk disk;
  Model model;
  Tree(disk, "/t.tkt", tiny_options()).fill(model, 0, 1000);
  const auto contents = [&disk] {
    Records files;
    for (const std::string& name : disk.list("/"))
      files.emplace_back(name, disk.content("/" + name));
    return files;
  };
  const Records before = contents();
  Tree reader(disk, "/t.tkt", read_only());
  reader.check_holds(model);
  reader.backup("/copy.tkt");
  reader->close();
  Tree(disk, "/copy.tkt", read_only()).check_holds(model);
  disk.remove("/copy.tkt");
  CHECK((contents() == before));
}

// Moves units between accounts, so that every commit leaves the same sum.
class Bank {
 public:
  static constexpr uint64_t kAccounts = 500;
  static constexpr uint64_t kBalance = 100000;

  explicit Bank(Tree& tree) : tree_(tree) {
    Model opened;
    tree.fill(opened, 0, kAccounts, std::to_string(kBalance));
  }

  void transfer() {
    const uint64_t from = random_() % kAccounts;
    const uint64_t to = (from + 1 + random_() % (kAccounts - 1)) % kAccounts;
    tree_.apply({{numbered(from), std::to_string(--balances_[from])},
                 {numbered(to), std::to_string(++balances_[to])}});
  }

  static bool is_balanced(const Records& records) {
    uint64_t sum = 0;
    for (const Record& record : records) sum += std::stoull(record.second);
    return records.size() == kAccounts && sum == kAccounts * kBalance;
  }

 private:
  Tree& tree_;
  std::mt19937_64 random_{11};
  std::vector<uint64_t> balances_ = std::vector<uint64_t>(kAccounts, kBalance);
};

TEST_SUITE("threads") {
  TEST_CASE("readers, followers, backups and maintenance all see whole commits beside a writer") {
    const TempDir dir;
    Options options = tiny_options();
    bool followed = true;
    SUBCASE("appending") {}
    SUBCASE("in place") {
      options.update_mode = UpdateMode::kInPlace;
      followed = false;
    }
    Tree tree(dir / "t.tkt", options);
    Bank bank(tree);
    Tree follower(dir / "t.tkt", read_only(options));

    std::atomic<bool> done{false};
    std::vector<std::thread> threads;
    const auto repeat = [&](const std::function<void()>& step) {
      threads.emplace_back([&done, step] {
        do {
          CHECK(code_thrown_by(step) == Code::kSuccess);
          std::this_thread::sleep_for(std::chrono::milliseconds(2));
        } while (!done);
      });
    };
    for (const bool reverse : {false, true}) {
      repeat([&tree, reverse] {
        CHECK(Bank::is_balanced(tree.records({.reverse = reverse})));
        for (uint64_t n = 0; n < Bank::kAccounts; n += 7) CHECK(tree.get(numbered(n)).has_value());
        CHECK(tree.count() == Bank::kAccounts);
      });
    }
    if (followed) repeat([&] { CHECK(Bank::is_balanced(follower.records())); });
    repeat([&] {
      tree.backup(dir / "copy.tkt");
      CHECK(Bank::is_balanced(Tree(dir / "copy.tkt", read_only()).records()));
      CHECK(tree.problems() == "");
    });
    repeat([&] {
      tree->flush();
      tree.rebuild();
      tree->synchronize({});
    });
    for (int n = 0; n < 3000; ++n) bank.transfer();
    done = true;
    for (std::thread& thread : threads) thread.join();
    tree->close();
    CHECK(Bank::is_balanced(follower.records()));
  }

  TEST_CASE("clearing while a checkpoint runs leaves nothing of the old records") {
    const TempDir dir;
    Options options = tiny_options();
    SUBCASE("appending") {}
    SUBCASE("in place") { options.update_mode = UpdateMode::kInPlace; }
    Model model;
    {
      Tree tree(dir / "t.tkt", options);
      for (uint64_t round = 0; round < 12; ++round) {
        tree.clear();
        model.clear();
        tree.fill(model, round * 1000, round * 1000 + 700 + round * 20);
      }
      tree.check_holds(model);
    }
    Tree(dir / "t.tkt", options).check_holds(model);
  }
}

}  // namespace
}  // namespace tansu::test
