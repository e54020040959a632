#pragma once

#include "io/file.h"
#include "util/error.h"

namespace tansu {

// Asked before a rename over an open file. Its lock does not stop the user from deleting it and
// making another database under the same name, which is not ours to replace.
inline void refuse_foreign_file(FileSystem& fs, const std::string& path, const File& open) {
  const std::optional<FileInfo> named = fs.stat(path);
  if (!named || named->id == open.id()) return;
  fail(Code::kInfeasible,
       "another file has taken this path since the database was opened; move it away to save",
       path);
}

}  // namespace tansu
