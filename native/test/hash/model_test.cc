#include "hash/hash_testing.h"

namespace tansu::test {
namespace {

Options random_layout(std::mt19937& random) {
  constexpr std::array kAlignments = {0U, 1U, 3U, 3U, 8U};
  constexpr std::array kBuckets = {1U, 7U, 16U, 24U, 1000U};
  constexpr std::array kCodecs = {CodecKind::kNone, CodecKind::kNone, CodecKind::kNone,
                                  CodecKind::kZlib, CodecKind::kRc4};
  Options options =
      small_options(random() % 2 == 0 ? UpdateMode::kAppending : UpdateMode::kInPlace);
  options.crc_mode = static_cast<CrcMode>(random() % 4);
  options.codec = kCodecs[random() % kCodecs.size()];
  options.offset_width = 3 + random() % 4;
  options.align_pow = kAlignments[random() % kAlignments.size()];
  options.num_buckets = kBuckets[random() % kBuckets.size()];
  options.access.mapped = random() % 3 != 0;
  options.cipher_key = "secret";
  return options;
}

void take_random_step(HashDb& db, Model& model, std::mt19937& random) {
  const unsigned kind = random() % 100;
  const Edits edits = random_edits(random, kind < 75 ? 1 : random() % 50);
  if (kind < 75) {
    const auto& [key, value] = edits[0];
    REQUIRE(db.get(key).has_value() == model.contains(key));
    if (value) {
      db.set(key, *value);
    } else {
      db.write([&, &key = key] { REQUIRE(db->remove(key) == model.contains(key)); });
    }
  } else if (kind < 96) {
    db.apply(edits);
  } else if (kind < 99) {
    db.rebuild(kind == 96 ? Options() : random_layout(random));
    return;
  } else {
    db.write([&] { db->clear(); });
    model.clear();
    return;
  }
  apply_to(model, edits);
}

TEST_CASE("every layout behaves as a map across reopening, kills and rebuilds") {
  for (unsigned seed = 0; seed < 24; ++seed) {
    CAPTURE(seed);
    std::mt19937 random(seed);
    auto disk = std::make_unique<SimulatedDisk>();
    Model model;
    for (int session = 0; session < 3; ++session) {
      HashDb db(*disk, kDbPath, random_layout(random));
      db.expect(model);
      for (int step = 0; step < 40; ++step) take_random_step(db, model, random);
      db.expect(model);
      if (random() % 2 == 0) db->close();
    }
    CHECK(disk->list("/") == std::vector<std::string>{"db.tkh"});
    CHECK(disk->open_files() == 0);
  }
}

TEST_CASE("a view keeps its moment across overwrites, rebuilds, clear and close") {
  for (const uint32_t width : {3, 4, 5}) {
    SimulatedDisk disk;
    std::mt19937 random(width);
    Options options = small_options();
    options.offset_width = width;
    options.access.mapped = width != 5;
    HashDb db(disk, kDbPath, options);
    Model model;
    std::vector<std::pair<std::shared_ptr<const HashView>, Model>> views;
    for (uint64_t round = 0; round < 30; ++round) {
      const Edits edits = random_edits(random, 10, 25);
      db.commit(edits, round);
      apply_to(model, edits);
      views.emplace_back(db->view(), model);
      if (round == 20) db.rebuild();
    }
    db.write([&] { db->clear(); });
    db->close();
    for (size_t round = 0; round < views.size(); ++round) {
      const auto& [view, expected] = views[round];
      CHECK(contents_of(*view) == expected);
      CHECK(view->count() == expected.size());
      CHECK(view->note().sequence == round);
      for (const auto& [key, value] : expected) CHECK(stored_value(*view, key) == value);
    }
  }
}

std::vector<std::string> keys_from(const Reader& reader, const Seek& seek) {
  std::vector<std::string> keys;
  for (const auto cursor = reader.cursor(seek); cursor->valid(); cursor->next()) {
    keys.emplace_back(cursor->key());
  }
  return keys;
}

TEST_CASE("the cursor order survives growth, and any key says where to go on") {
  for (const uint64_t buckets : {1, 8, 7, 24}) {
    SimulatedDisk disk;
    Options options = small_options();
    options.num_buckets = buckets;
    HashDb db(disk, kDbPath, options);
    for (int i = 0; i < 200; ++i) db.set(std::to_string(i), "v");
    const std::vector<std::string> keys = keys_from(*db.store, {});
    const auto order = db->order();
    db.rebuild();
    CHECK(std::stoul(db.property("num_buckets")) > 200);
    CHECK(db->order()->fingerprint() == order->fingerprint());
    REQUIRE(keys_from(*db.store, {}) == keys);
    for (size_t i = 1; i < keys.size(); i += 9) {
      CHECK(order->compare(keys[i - 1], keys[i]) < 0);
      const std::vector<std::string> rest(keys.begin() + static_cast<ptrdiff_t>(i), keys.end());
      CHECK(keys_from(*db.store, {.key = keys[i], .expected = 1}) == rest);
      CHECK(keys_from(*db.store, {.key = keys[i - 1], .inclusive = false}) == rest);
      db->remove(keys[i - 1]);
      CHECK(keys_from(*db.store, {.key = keys[i - 1]}) == rest);
    }
    options.num_buckets = 11;
    db.rebuild(options);
    CHECK(db->order()->fingerprint() != order->fingerprint());
  }
}

TEST_CASE("taking the first record again and again reads each bucket about once") {
  for (const uint64_t buckets : {4096, 5003}) {
    SimulatedDisk disk;
    Options options = small_options();
    options.num_buckets = buckets;
    options.access.mapped = false;
    HashDb db(disk, kDbPath, options);
    constexpr int kRecords = 300;
    for (int i = 0; i < kRecords; ++i) db.set(std::to_string(i), "v");
    const uint64_t calls = disk.calls();
    int taken = 0;
    for (; db->count() > 0; ++taken) {
      const auto cursor = db->cursor({.expected = 1});
      REQUIRE(cursor->valid());
      REQUIRE(db->remove(std::string(cursor->key())));
      if (taken % 3 == 0) db.set("late" + std::to_string(taken), "v");
    }
    CHECK(taken == kRecords * 3 / 2);
    CHECK(!db->cursor({})->valid());
    CHECK(disk.calls() - calls < buckets + 30 * static_cast<uint64_t>(taken));
  }
}

}  // namespace
}  // namespace tansu::test
