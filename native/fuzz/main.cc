// libFuzzer's entry points. TANSU_FUZZ_TARGET names the target. If TANSU_FUZZ_SEEDS names a
// directory, the target's seeds are written there first.
#include <cstdlib>

#include "io/file.h"
#include "targets.h"

namespace {

tansu::fuzz::Target target;

void write_seeds(const std::string& directory) {
  for (size_t i = 0; i < target.seeds.size(); ++i) {
    const std::string path = directory + "/seed-" + std::to_string(i);
    const auto file = tansu::FileSystem::system().open(path, tansu::OpenMode::kCreate, {});
    file->truncate(0);
    file->write(0, target.seeds[i]);
  }
}

}  // namespace

extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
  const char* name = std::getenv("TANSU_FUZZ_TARGET");
  target = tansu::fuzz::make_target(name != nullptr ? name : "");
  if (const char* directory = std::getenv("TANSU_FUZZ_SEEDS")) write_seeds(directory);
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  target.run(tansu::Bytes(reinterpret_cast<const char*>(data), size));
  return 0;
}
