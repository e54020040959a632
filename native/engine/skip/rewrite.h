// Every change to a skip database is a new file, written from sorted sources under a temporary
// name.
#pragma once

#include "skip/change_sorter.h"
#include "skip/reducer.h"
#include "skip/skip_file.h"

namespace tansu {

// All temporary names are a database's path, this, and a word.
inline constexpr const char* kSkipTemporaryInfix = ".tmp.skip.";

// A file under its temporary name.
struct SkipDraft {
  std::unique_ptr<Replacement> replacement;
  std::string path;
};

// Where a new file goes, and how it is written.
struct SkipTarget {
  // `purpose` is unique among the files that exist at once.
  SkipDraft temporary(const std::string& purpose) const;

  FileSystem& fs;
  std::string path;
  const Options& options;
  // Gives the mode and owner. May be null.
  std::shared_ptr<const File> original;
};

// What a new file is made of, oldest first.
struct SkipContent {
  SkipHeader model;
  std::vector<std::shared_ptr<const SkipFile>> files{};
  std::vector<std::shared_ptr<ChangeSorter>> queues{};
  Reduction reduction{};
  // Whether to widen the offsets when the records outgrow them, or else to refuse.
  bool may_widen = true;
};

// Returns the complete file, not yet flushed or installed. The content is left as it was.
SkipDraft write_skip_file(const SkipTarget& target, const std::string& purpose, SkipContent content,
                          Job& job);

}  // namespace tansu
