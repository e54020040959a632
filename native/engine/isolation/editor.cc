#include "isolation/editor.h"

namespace tansu {

void fail_too_large(std::string_view what, uint64_t size, uint64_t limit) {
  fail(Code::kInvalidArgument, "the " + std::string(what) + " has " + std::to_string(size) +
                                   " bytes, and the limit is " + std::to_string(limit));
}

}  // namespace tansu
