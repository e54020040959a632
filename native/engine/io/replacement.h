#pragma once

#include "io/file.h"

namespace tansu {

// A new file that takes a path over atomically. It is built under a temporary name, with the
// writer's lock already on it, and removed again unless install() succeeds.
//
// For a replacement that survives a power cut: file().sync(), install(), then sync_directory.
class Replacement {
 public:
  // The temporary name is `path + suffix`; a leftover of that name is removed first, so the caller
  // must be its only user. `original`, if any, gives the mode and owner.
  Replacement(FileSystem& fs, std::string path, const std::string& suffix, const FileAccess& access,
              const File* original);
  Replacement(const Replacement&) = delete;
  Replacement& operator=(const Replacement&) = delete;
  ~Replacement();

  File& file() const { return *file_; }
  const std::shared_ptr<File>& shared_file() const { return file_; }
  const std::string& temporary_path() const { return temporary_path_; }

  // Leaves the file where it is, for the caller to rename.
  void keep() { installed_ = true; }
  // Renames the file into place.
  void install();
  // All three steps.
  void install_durably();

 private:
  FileSystem& fs_;
  std::string path_;
  std::string temporary_path_;
  std::shared_ptr<File> file_;
  bool installed_ = false;
};

// Removes a file that is of no further use. A failure leaves litter but loses nothing.
void remove_quietly(FileSystem& fs, const std::string& path) noexcept;

}  // namespace tansu
