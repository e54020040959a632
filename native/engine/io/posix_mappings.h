#pragma once

#include <cstddef>
#include <string>

namespace tansu::posix {

struct GuardedFile;

// All the mappings of one file, under the guard that io/mapping_guard.h describes. They stay until
// this is destroyed, so pointers into an outgrown one remain valid.
class Mappings {
 public:
  Mappings(int fd, bool writable, const std::string& path);
  Mappings(const Mappings&) = delete;
  Mappings& operator=(const Mappings&) = delete;
  ~Mappings();

  // Maps the first `length` bytes. Null, with errno, on failure. One thread at a time.
  char* add(size_t length);
  // Throws if any of them has faulted.
  void check(const std::string& path) const;

 private:
  GuardedFile* file_;
};

}  // namespace tansu::posix
