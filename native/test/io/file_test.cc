#include <sys/stat.h>

#include <random>
#include <thread>

#include "io/file.h"
#include "support/testing.h"

namespace tansu::test {
namespace {

const std::vector<FileAccess> kEveryAccess = {
    {},
    {.mapped = false},
    {.mapped = false, .block_size = 100},
    {.mapped = false, .block_size = 512, .direct = true},
    {.mapped = false, .sync_writes = true},
};

std::unique_ptr<File> create(const std::string& path, const FileAccess& access = {}) {
  return FileSystem::system().open(path, OpenMode::kCreate, access);
}

TEST_CASE("every kind of file behaves like a string under random writes, growth and cuts") {
  for (const FileAccess& access : kEveryAccess) {
    const TempDir dir;
    const auto file = create(dir / "f", access);
    CHECK((file->data() != nullptr) == access.mapped);
    std::mt19937 random(1);
    std::string model;
    std::string scratch;
    for (int step = 0; step < 100; ++step) {
      const size_t offset = random() % (model.size() + 3000);
      if (step % 10 == 3) {
        file->grow(offset);
        model.resize(std::max(model.size(), offset));
      } else if (step % 10 == 7) {
        file->truncate(offset);
        model.resize(std::min(model.size(), offset));
      } else {
        const std::string bytes(step == 90 ? 2 * kMiB + 5 : 1 + random() % 9000, char('!' + step));
        file->write(offset, bytes);
        model.resize(std::max(model.size(), offset + bytes.size()));
        model.replace(offset, bytes.size(), bytes);
      }
      REQUIRE(file->size() == model.size());
      REQUIRE(FileSystem::system().stat(dir / "f")->size == model.size());
      const size_t from = random() % (model.size() + 1);
      REQUIRE((file->view(from, model.size() - from, scratch) == Bytes(model).substr(from)));
    }
    file->sync_range(5000, 10);
    file->sync();
    CHECK((read_file(dir / "f") == model));
  }
}

TEST_CASE("a read past the end is broken data") {
  for (const FileAccess& access : kEveryAccess) {
    const TempDir dir;
    const auto file = create(dir / "f", access);
    file->write(0, "abc");
    char out[4];
    CHECK(code_thrown_by([&] { file->read(0, out, 4); }) == Code::kBrokenData);
    CHECK(code_thrown_by([&] { file->read(UINT64_MAX, out, 2); }) == Code::kBrokenData);
    CHECK(code_thrown_by([&] { file->read(3, out, 0); }) == Code::kSuccess);
  }
}

TEST_CASE("an outgrown mapping stays valid and shows the same bytes") {
  const TempDir dir;
  const auto file = create(dir / "f");
  file->write(0, "a");
  char* old = file->data();
  REQUIRE(::truncate((dir / "f").c_str(), 5 * kGiB) == 0);
  file->refresh_size();
  REQUIRE(file->data() != old);
  old[0] = 'b';
  CHECK(file->data()[0] == 'b');
  CHECK(file->data()[5 * kGiB - 1] == 0);
}

TEST_CASE("grow and allocate leave no holes, and allocate keeps the content") {
  const TempDir dir;
  const auto allocated = [&] {
    struct stat status = {};
    ::stat((dir / "f").c_str(), &status);
    return static_cast<uint64_t>(status.st_blocks) * 512;
  };
  write_file(dir / "f", "abc");
  REQUIRE(::truncate((dir / "f").c_str(), kMiB) == 0);
  const auto file = create(dir / "f");
  file->allocate(0, UINT64_MAX);
  CHECK(allocated() >= kMiB);
  CHECK(file->size() == kMiB);
  file->grow(2 * kMiB);
  CHECK(allocated() >= 2 * kMiB);
  CHECK(Bytes(file->data(), 3) == "abc");
}

TEST_CASE("a replacement can take the mode of the original") {
  const TempDir dir;
  const auto original = create(dir / "a");
  ::chmod((dir / "a").c_str(), 0640);
  create(dir / "b")->copy_permissions(*original);
  struct stat status = {};
  ::stat((dir / "b").c_str(), &status);
  CHECK((status.st_mode & 0777) == 0640);
}

TEST_SUITE("threads") {
  TEST_CASE("appending to a direct file does not disturb a reader of the same block") {
    const TempDir dir;
    const auto file = create(dir / "f", {.mapped = false, .direct = true});
    std::thread writer([&] {
      for (int i = 0; i < 50; ++i) file->write(file->size(), std::string(100, 'x'));
    });
    std::string scratch;
    for (int i = 0; i < 50; ++i) {
      CHECK(file->view(0, file->size(), scratch).find_first_not_of('x') == Bytes::npos);
    }
    writer.join();
  }
}

}  // namespace
}  // namespace tansu::test
