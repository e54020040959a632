#include "tree/tree_testing.h"
#include "util/coding.h"

namespace tansu::test {
namespace {

using Kind = Comparator::Kind;

// Sends the same random calls to a tree and to a map.
class ModelRun {
 public:
  ModelRun(const Options& options, uint64_t seed)
      : options_(options),
        comparator_(options.key_comparator.value_or(Comparator())),
        random_(seed),
        model_(KeyLess{comparator_}) {
    reopen();
  }

  void run(int steps) {
    for (int step = 0; step < steps; ++step) {
      // The tree grows and shrinks in turn, so that pages both split and join.
      removal_percent_ = step * 4 / steps % 2 == 0 ? 15 : 85;
      const uint64_t choice = below(1000);
      if (choice < 600) {
        write_one();
      } else if (choice < 680) {
        write_batch();
      } else if (choice < 840) {
        check_get();
      } else if (choice < 970) {
        check_seek();
      } else if (choice < 982) {
        REQUIRE(tree_->count() == model_.size());
      } else {
        maintain();
      }
    }
    tree_->check_holds(model_);
    (*tree_)->close();
    Tree(disk_, kPath, read_only(options_)).check_holds(model_);
    CHECK(disk_.list("/") == std::vector<std::string>{"model.tkt"});
  }

 private:
  static constexpr const char* kPath = "/model.tkt";

  uint64_t below(uint64_t n) { return random_() % n; }

  void reopen() {
    tree_.reset();
    tree_ = std::make_unique<Tree>(disk_, kPath, options_);
  }

  // Several spellings of one key, and the awkward keys of a bytewise order.
  std::string key_part() {
    const uint64_t n = below(250);
    std::string bytes;
    switch (below(7)) {
      case 0:
        return numbered(n, 1 + below(20));
      case 1:
        return (below(2) == 0 ? "User:" : "user:") + numbered(n);
      case 2:
        return "-" + std::to_string(n) + ".5";
      case 3:
        append_be(bytes, n << 54, 8);
        return bytes;
      case 4:
        return std::string(below(12), below(2) == 0 ? '\0' : '\xff');
      case 5:
        return std::string(130, 'k') + std::to_string(n % 20);
      default:
        return std::to_string(n);
    }
  }

  std::string key() {
    if (!comparator_.is_pair()) return key_part();
    std::string pair;
    append_str(pair, key_part());
    append_str(pair, std::to_string(below(2)));
    return pair;
  }

  std::pair<std::string, std::optional<std::string>> change() {
    std::string chosen = key();
    if (below(100) >= removal_percent_) {
      return {chosen, std::string(below(30) == 0 ? 300 : below(20), 'a' + below(26))};
    }
    const auto existing = model_.lower_bound(chosen);
    return {existing == model_.end() || below(8) == 0 ? chosen : existing->first, std::nullopt};
  }

  void write_one() {
    const auto [chosen, value] = change();
    if (value) {
      tree_->set(chosen, model_[chosen] = *value);
    } else {
      REQUIRE(tree_->remove(chosen) == (model_.erase(chosen) == 1));
    }
  }

  void write_batch() {
    std::vector<std::pair<std::string, std::optional<std::string>>> batch(below(40));
    std::vector<Change> changes;
    std::vector<Bytes> keys;
    for (auto& [chosen, value] : batch) {
      std::tie(chosen, value) = change();
      changes.push_back({chosen, value});
      if (keys.size() < 32) keys.emplace_back(chosen);
      if (value) {
        model_[chosen] = *value;
      } else {
        model_.erase(chosen);
      }
    }
    tree_->read([&keys](const Store& store) { store.prefetch(keys); });
    tree_->apply(changes);
  }

  void check_get() {
    const std::string chosen = key();
    const auto found = model_.find(chosen);
    REQUIRE((tree_->get(chosen) ==
             (found == model_.end() ? std::nullopt : std::optional(found->second))));
  }

  void check_seek() {
    const std::string chosen = key();
    Seek seek{.inclusive = below(2) == 0, .reverse = below(2) == 0, .expected = 12};
    auto gap = seek.reverse ? model_.end() : model_.begin();
    if (below(6) != 0) {
      seek.key = chosen;
      gap =
          seek.inclusive == seek.reverse ? model_.upper_bound(chosen) : model_.lower_bound(chosen);
    }
    Records expected;
    while (expected.size() < seek.expected &&
           gap != (seek.reverse ? model_.begin() : model_.end())) {
      expected.emplace_back(seek.reverse ? *--gap : *gap++);
    }
    REQUIRE((tree_->records(seek) == expected));
  }

  void maintain() {
    const uint64_t choice = below(20);
    if (choice < 8) {
      (*tree_)->synchronize({});
    } else if (choice < 11) {
      (*tree_)->close();
      reopen();
    } else if (choice < 15) {
      reopen();
    } else if (choice < 17) {
      tree_->rebuild();
    } else if (choice < 19) {
      tree_->check_holds(model_);
    } else {
      tree_->clear();
      model_.clear();
    }
  }

  SimulatedDisk disk_;
  Options options_;
  Comparator comparator_;
  std::mt19937_64 random_;
  Model model_;
  std::unique_ptr<Tree> tree_;
  uint64_t removal_percent_ = 0;
};

TEST_CASE("agrees with a map under every comparator, across reopening, kills and rebuilds") {
  for (const unsigned code : {1, 2, 3, 4, 5, 6, 7, 101, 103}) {
    CAPTURE(code);
    Options options = tiny_options();
    options.key_comparator = Comparator::from_code(code);
    ModelRun(options, code).run(code == 1 ? 4000 : 800);
  }
}

TEST_CASE("agrees with a map however the pages are stored") {
  Options options = tiny_options();
  SUBCASE("in place") { options.update_mode = UpdateMode::kInPlace; }
  SUBCASE("by position") { options.access.mapped = false; }
  SUBCASE("compressed") { options.codec = CodecKind::kZlib; }
  SUBCASE("encrypted") {
    options.codec = CodecKind::kRc4;
    options.cipher_key = "secret";
  }
  SUBCASE("one record a leaf, two branches, one cached page") {
    options.max_page_size = 1;
    options.max_branches = 2;
    options.max_cached_pages = 1;
  }
  SUBCASE("by default") { options = {}; }
  ModelRun(options, 42).run(1000);
}

TEST_CASE("a backward cursor is the mirror of a forward one, over pages and changes alike") {
  SimulatedDisk disk;
  Tree tree(disk, "/t.tkt", {});
  Model model;
  for (uint64_t n = 0; n < 9000; n += 2) tree.fill(model, n, n + 1);
  tree->synchronize({});
  for (uint64_t n = 0; n < 9000; ++n) {
    const uint64_t scattered = n * 7919 % 9000;
    if (scattered % 3 == 0) tree.fill(model, scattered, scattered + 1, "changed");
    if (scattered % 10 == 4)
      CHECK(tree.remove(numbered(scattered)) == (model.erase(numbered(scattered)) == 1));
  }
  CHECK((tree.records() == records_of(model)));
  CHECK((tree.records({.reverse = true}) == Records(model.rbegin(), model.rend())));
}

TEST_CASE("a queue gives its records in order while others are put among the removed ones") {
  for (const bool reverse : {false, true}) {
    SimulatedDisk disk;
    Tree tree(disk, "/t.tkt", {});
    Model model;
    tree.fill(model, 0, 1000);
    tree->synchronize({});
    tree.fill(model, 1000, 1500);
    std::mt19937_64 random(7);
    while (!model.empty()) {
      const Record expected = reverse ? *model.rbegin() : *model.begin();
      REQUIRE((tree.records({.reverse = reverse, .expected = 1}) == Records{expected}));
      tree.remove(expected.first);
      model.erase(expected.first);
      const uint64_t n = random() % 15000;
      if (n < 1500) tree.fill(model, n, n + 1, "again");
    }
    tree.check_holds(model);
  }
}

TEST_CASE("removing every record joins the pages back into one leaf") {
  SimulatedDisk disk;
  Tree tree(disk, "/t.tkt", tiny_options());
  Model model;
  tree.fill(model, 0, 600);
  tree->synchronize({});
  CHECK(tree.number("tree_level") >= 4);
  for (uint64_t n = 0; n < 600; ++n) tree.remove(numbered(n * 77 % 600));
  tree->synchronize({});
  CHECK(tree.number("tree_level") == 1);
  CHECK(tree.number("hash_num_records") == 1);
  tree.check_holds(Model());
}

TEST_CASE("holds keys of the largest size and values far larger than a page") {
  const TempDir dir;
  Model model;
  Tree tree(dir / "t.tkt");
  for (char last = 'a'; last < 'g'; ++last) {
    const std::string key = std::string(kMaxKeySize - 1, 'k') + last;
    tree.set(key, model[key] = std::string(last % 2 == 0 ? kMiB : 1, last));
  }
  tree.check_holds(model);
  tree->synchronize({});
  tree.check_holds(model);
}

TEST_CASE("a rebuild can change how pages are stored, but not the order") {
  SimulatedDisk disk;
  Model model;
  Options wanted;
  wanted.update_mode = UpdateMode::kInPlace;
  wanted.codec = CodecKind::kZlib;
  wanted.max_page_size = 500;
  {
    Tree tree(disk, "/t.tkt", tiny_options());
    tree.fill(model, 0, 200);
    tree.rebuild(wanted);
    tree.fill(model, 100, 300, "after");
    Options reordered;
    reordered.key_comparator = Comparator(Kind::kDecimal);
    CHECK(code_thrown_by([&] { tree.rebuild(reordered); }) == Code::kInvalidArgument);
  }
  Tree tree(disk, "/t.tkt");
  tree.check_holds(model);
  CHECK(tree.property("update_mode") == "in-place");
  CHECK(tree.property("record_comp_mode") == "zlib");
  CHECK(tree.number("max_page_size") == 500);
}

}  // namespace
}  // namespace tansu::test
