#pragma once

#include "io/file.h"

namespace tansu {

// Copies a file that recovery is about to replace, durably, to the first free name of
// `<path>.damaged`, `<path>.damaged.2` and so on. Returns that name.
std::string keep_damaged_copy(FileSystem& fs, const File& file);

}  // namespace tansu
