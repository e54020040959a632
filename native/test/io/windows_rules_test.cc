// Each refusal of the simulated Windows, and the answer that io/windows_rules has for it.
#include <cerrno>
#include <thread>

#include "io/mapped_access.h"
#include "support/simulated_disk.h"
#include "support/testing.h"

namespace tansu::test {
namespace {

using Names = std::vector<std::string>;

struct WindowsDisk {
  std::unique_ptr<File> open(const std::string& path, OpenMode mode = OpenMode::kWrite,
                             const FileAccess& access = {}) {
    return disk.open(path, mode, access);
  }
  Names real_names() const { return disk.volume().list("/", ""); }

  SimulatedDisk disk{Rules::kWindows};
};

std::string text_of(const File& file) {
  std::string scratch;
  return std::string(file.view(0, file.size(), scratch));
}

TEST_CASE_FIXTURE(WindowsDisk, "the simulated Windows refuses what the real one documents") {
  disk.put("/a", "aaaa");
  disk.put("/b", "bbbb");
  windows::Volume& volume = disk.volume();
  auto reader = volume.open("/a", OpenMode::kRead, false);
  const auto writer = volume.open("/a", OpenMode::kWrite, false);
  CHECK_FALSE(volume.move("/b", "/a"));

  REQUIRE(reader->lock({1, 1}, false));
  char byte = 0;
  CHECK(code_thrown_by([&] { writer->read(1, &byte, 1); }) == Code::kSystem);
  CHECK(code_thrown_by([&] { writer->write(0, "xx"); }) == Code::kSystem);
  CHECK_FALSE(reader->lock({0, 2}, false));
  CHECK(reader->lock({0, 2}, true));

  CHECK(reader->map({}).size() == 4);
  CHECK(writer->resize(8));
  CHECK_FALSE(writer->resize(6));
  CHECK_FALSE(volume.erase("/a"));
  reader.reset();
  CHECK(writer->resize(6));
  CHECK(volume.erase("/a"));
  CHECK(code_thrown_by([&] { volume.open("/a", OpenMode::kCreate, false); }) == Code::kSystem);
}

TEST_CASE_FIXTURE(WindowsDisk, "a growing file keeps its old views, and needs few") {
  const auto file = open("/f", OpenMode::kCreate);
  CHECK(file->data() != nullptr);
  file->write(0, "a");
  char* const first = file->data();
  int views = 0;
  for (uint64_t needed = 16 * kMiB; needed <= 64 * kMiB; needed += 64 * kKiB) {
    if (needed <= file->size()) continue;
    grow_ahead(*file, needed, needed + 64 * kKiB);
    ++views;
  }
  CHECK(views <= 12);
  first[0] = 'b';
  CHECK(file->data()[0] == 'b');

  disk.limit_space(disk.used_space() + kMiB);
  const uint64_t needed = file->size() + 1;
  grow_ahead(*file, needed, needed);
  CHECK(file->size() > needed + kMiB / 4);
}

TEST_CASE_FIXTURE(WindowsDisk, "a long stream of writes takes few views, and ends exactly") {
  auto file = open("/f", OpenMode::kCreate);
  file->write(0, std::string(kMiB, 'x'));
  int views = 0;
  disk.before_each_call([&](const DiskCall& call) { views += call.name == "map" ? 1 : 0; });
  while (file->size() < 4 * kMiB) file->write(file->size(), std::string(4 * kKiB, 'x'));
  CHECK(views <= 12);
  CHECK(file->data()[4 * kMiB - 1] == 'x');
  file.reset();
  CHECK((disk.content("/f") == std::string(4 * kMiB, 'x')));
}

TEST_CASE_FIXTURE(WindowsDisk, "a cut is zeros until the file closes with nobody in the way") {
  for (const bool mapped : {true, false}) {
    disk.put("/f", "abcdef");
    auto reader = open("/f", OpenMode::kRead);
    auto writer = open("/f", OpenMode::kWrite, {.mapped = mapped});
    writer->truncate(2);
    CHECK(text_of(*reader) == std::string("ab\0\0\0\0", 6));
    writer->grow(3);
    CHECK(text_of(*writer) == std::string("ab\0", 3));
    reader.reset();
    writer.reset();
    CHECK(disk.content("/f") == std::string("ab\0", 3));
  }
  const auto reader = open("/f", OpenMode::kRead);
  open("/f")->truncate(1);
  CHECK(disk.content("/f") == std::string("a\0\0", 3));
  const auto plain = open("/f");
  plain->keep_exact_size();
  CHECK(code_thrown_by([&] { plain->truncate(0); }) == Code::kInfeasible);
}

TEST_CASE_FIXTURE(WindowsDisk, "a late cut spares what another has written there") {
  disk.put("/f", "abcd");
  auto first = open("/f");
  first->truncate(1);
  open("/f")->write(2, "x");
  first.reset();
  CHECK(disk.content("/f") == std::string("a\0x\0", 4));
}

TEST_CASE_FIXTURE(WindowsDisk, "a removed file frees its name, and goes with its last user") {
  disk.put("/f", "old");
  auto reader = open("/f", OpenMode::kRead);
  CHECK(disk.remove("/f"));
  CHECK(disk.list("/").empty());
  open("/f", OpenMode::kCreateNew)->write(0, "new");
  CHECK(text_of(*reader) == "old");

  const auto killed = disk.after_kill();
  CHECK(killed->volume().list("/", "").size() == 2);
  remove_leftovers(*killed, "/f");
  CHECK(killed->volume().list("/", "") == Names{"f"});
  reader.reset();
  CHECK(real_names() == Names{"f"});
}

TEST_CASE_FIXTURE(WindowsDisk, "a rename over a mapped file is whole after a crash at any call") {
  disk.put("/f", "old");
  disk.put("/draft", "new");
  const auto reader = open("/f", OpenMode::kRead);
  const auto draft = open("/draft");
  std::vector<std::unique_ptr<SimulatedDisk>> crashes;
  const auto crash = [&] {
    crashes.push_back(disk.after_kill());
    for (int i = 0; i < 20; ++i) crashes.push_back(disk.after_power_cut(crashes.size()));
  };
  disk.before_each_call([&](const DiskCall&) { crash(); });
  disk.rename("/draft", "/f");
  disk.before_each_call(nullptr);
  crash();
  CHECK(text_of(*reader) == "old");

  int vacancies = 0;
  for (const auto& crashed : crashes) {
    vacancies += crashed->volume().stat("/f") ? 0 : 1;
    const bool is_done = !crashed->stat("/draft");
    const std::string expected = is_done ? "new" : "old";
    CHECK(crashed->list("/") == (is_done ? Names{"f"} : Names{"draft", "f"}));
    CHECK(crashed->stat("/f").has_value());
    CHECK(text_of(*crashed->open("/f", OpenMode::kRead, {})) == expected);
    CHECK(code_thrown_by([&] { crashed->after_kill()->open("/f", OpenMode::kCreateNew, {}); }) ==
          Code::kDuplication);

    const auto emptied = crashed->after_kill();
    CHECK(emptied->remove("/f"));
    CHECK_FALSE(emptied->stat("/f"));

    CHECK(text_of(*crashed->open("/f", OpenMode::kCreate, {})) == expected);
    remove_leftovers(*crashed, "/f");
    CHECK(crashed->volume().list("/", "") == crashed->list("/"));
  }
  CHECK(vacancies > 0);
}

TEST_CASE("a rename that fails at any call has happened or has changed nothing") {
  for (uint64_t call = 0;; ++call) {
    SimulatedDisk disk(Rules::kWindows);
    disk.put("/f", "old");
    disk.put("/draft", "new");
    const auto reader = disk.open("/f", OpenMode::kRead, {});
    disk.fail_from_call(disk.calls() + call);
    const bool is_done = code_thrown_by([&] { disk.rename("/draft", "/f"); }) == Code::kSuccess;
    disk.heal();
    CHECK(text_of(*disk.open("/f", OpenMode::kRead, {})) == (is_done ? "new" : "old"));
    CHECK(disk.stat("/draft").has_value() == !is_done);
    if (disk.failed_calls() == 0) break;
  }
}

TEST_CASE_FIXTURE(WindowsDisk, "a virus scanner that has a file open is waited for") {
  disk.put("/draft", "new");
  int refusals = 0;
  disk.before_each_call([&](const DiskCall& call) {
    if ((call.name == "open" || call.name == "rename") && ++refusals % 3 != 0) {
      throw Error::from_errno(EBUSY, std::string(call.name), call.path);
    }
  });
  disk.rename("/draft", "/f");
  CHECK(text_of(*open("/f")) == "new");
  CHECK(disk.remove("/f"));
}

TEST_CASE_FIXTURE(WindowsDisk, "a program that has the directory open is waited for") {
  int tries = 0;
  disk.before_each_call([&](const DiskCall& call) {
    if (++tries < 3) throw Error::from_errno(EBUSY, "open", call.path);
  });
  disk.sync_directory("/");
  CHECK(tries == 3);
}

TEST_CASE_FIXTURE(WindowsDisk, "locks exclude and name their holders, and bar no data") {
  disk.put("/f", "abc");
  auto first = open("/f", OpenMode::kWrite, {.mapped = false});
  const auto second = open("/f", OpenMode::kWrite, {.mapped = false});
  REQUIRE(first->try_lock(LockKind::kWriter));
  CHECK(second->try_lock(LockKind::kReader));
  CHECK_FALSE(second->try_lock(LockKind::kWriter));
  CHECK_FALSE(second->try_lock(LockKind::kMember));
  CHECK(second->lock_holder(LockKind::kMember) == "process 1");
  CHECK_FALSE(first->lock_holder(LockKind::kWriter));
  CHECK_FALSE(second->is_locked_by_another_copy());
  CHECK_FALSE(second->lock_holder(LockKind::kLive));
  REQUIRE(first->try_lock(LockKind::kLive));
  CHECK(second->lock_holder(LockKind::kLive));

  REQUIRE(first->try_lock(LockKind::kMember));
  CHECK_FALSE(second->try_lock(LockKind::kWriter));
  CHECK(second->try_lock(LockKind::kMember));
  CHECK(first->lock_holder(LockKind::kWriter) == "process 1, which opened it with multiProcess");
  REQUIRE(first->try_lock_number(7));
  CHECK_FALSE(second->try_lock_number(7));
  CHECK(second->is_number_locked(7));
  CHECK_FALSE(first->is_number_locked(7));
  second->write(0, "x");
  CHECK(text_of(*first) == "xbc");

  first.reset();
  CHECK_FALSE(second->lock_holder(LockKind::kWriter));
  CHECK(second->try_lock_number(7));
}

TEST_CASE_FIXTURE(WindowsDisk, "a process that only looks at a lock does not pass for its holder") {
  disk.put("/f", "");
  const auto file = open("/f");
  const auto looker = disk.volume().open("/f", OpenMode::kRead, false);
  const windows::Range all_that_tell{uint64_t{1} << 60, uint64_t{3} << 60};
  REQUIRE(looker->lock(all_that_tell, true));
  CHECK_FALSE(file->lock_holder(LockKind::kLive));
  CHECK_FALSE(file->is_number_locked(7));
  int tries = 0;
  disk.before_each_call([&](const DiskCall&) {
    if (++tries == 3) looker->unlock(all_that_tell);
  });
  CHECK(file->try_lock_number(7));
  CHECK(tries == 3);
}

TEST_SUITE("threads") {
  TEST_CASE_FIXTURE(WindowsDisk, "nobody finds a name vacant while it is being replaced") {
    disk.put("/f", "x");
    std::atomic<bool> is_done{false};
    std::thread replacer([&] {
      for (int round = 0; round < 200; ++round) {
        const auto old = open("/f", OpenMode::kRead, {.mapped = false});
        open("/draft", OpenMode::kCreateNew, {.mapped = false})->write(0, "x");
        disk.rename("/draft", "/f");
      }
      is_done = true;
    });
    int misses = 0;
    while (!is_done) {
      misses += disk.stat("/f") ? 0 : 1;
      misses += open("/f", OpenMode::kCreate, {.mapped = false})->size() == 1 ? 0 : 1;
    }
    replacer.join();
    CHECK(misses == 0);
  }
}

}  // namespace
}  // namespace tansu::test
