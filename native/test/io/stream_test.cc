#include "io/stream.h"

#include "support/simulated_disk.h"
#include "support/testing.h"

namespace tansu::test {
namespace {

TEST_CASE("pieces smaller and larger than the buffer come back in order") {
  SimulatedDisk disk;
  const auto file = disk.open("/f", OpenMode::kCreate, {.mapped = false});
  FileWriter writer(*file, 3, 16);
  for (size_t size = 0; size < 40; ++size) writer.write(std::string(size, char('0' + size)));
  writer.write("end");
  writer.flush();
  CHECK(writer.offset() == file->size());

  FileReader reader(*file, 3, 16);
  for (size_t size = 0; size < 40; ++size) {
    if (size % 7 == 0) {
      reader.skip(size);
    } else {
      CHECK(reader.read(size) == std::string(size, char('0' + size)));
    }
  }
  CHECK(reader.peek(100) == "end");
  CHECK(code_thrown_by([&] { reader.read(SIZE_MAX); }) == Code::kBrokenData);
  CHECK(reader.read(3) == "end");
  CHECK(reader.at_end());
}

}  // namespace
}  // namespace tansu::test
