#pragma once

#include <memory>
#include <vector>

#include "store/store.h"

namespace tansu {

// Changes in ascending order of key, oldest first within a key. A removal stands for the end of
// everything older, so a key has at most one, and it comes first.
class ChangeSource {
 public:
  virtual ~ChangeSource() = default;
  // False at the end. The bytes last until the next call.
  virtual bool next(Change& change) = 0;
};

using ChangeSources = std::vector<std::unique_ptr<ChangeSource>>;

// Merges sources, given oldest first, into one that keeps the same promises. A removal drops the
// older sources' changes of its key as they stream by, so no key's values are ever held together.
std::unique_ptr<ChangeSource> merge_changes(ChangeSources sources);

}  // namespace tansu
