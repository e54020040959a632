#include "io/damaged_copy.h"

#include <algorithm>

#include "io/replacement.h"
#include "io/stream.h"

namespace tansu {

std::string keep_damaged_copy(FileSystem& fs, const File& file) {
  std::string path = file.path() + ".damaged";
  for (int n = 2; fs.stat(path); ++n) path = file.path() + ".damaged." + std::to_string(n);
  Replacement copy(fs, path, ".tmp.copy", {.mapped = false}, &file);
  for (FileReader in(file); !in.at_end();) {
    const uint64_t offset = in.offset();
    copy.file().write(offset, in.read(std::min<uint64_t>(in.remaining(), kStreamBufferSize)));
  }
  copy.install_durably();
  return path;
}

}  // namespace tansu
