#include "io/replacement.h"

#include "io/paths.h"
#include "util/error.h"

namespace tansu {

Replacement::Replacement(FileSystem& fs, std::string path, const std::string& suffix,
                         const FileAccess& access, const File* original)
    : fs_(fs), path_(std::move(path)), temporary_path_(path_ + suffix) {
  fs_.remove(temporary_path_);
  try {
    file_ = fs_.open(temporary_path_, OpenMode::kCreate, access);
    file_->set_path(path_);
    if (!file_->try_lock(LockKind::kWriter)) {
      fail(Code::kInfeasible, "another process is replacing the file", path_);
    }
    if (original != nullptr) file_->copy_permissions(*original);
  } catch (...) {
    remove_quietly(fs_, temporary_path_);
    throw;
  }
}

Replacement::~Replacement() {
  if (!installed_) remove_quietly(fs_, temporary_path_);
}

void Replacement::install() {
  fs_.rename(temporary_path_, path_);
  installed_ = true;
}

void Replacement::install_durably() {
  file_->sync();
  install();
  fs_.sync_directory(parent_directory(path_));
}

void remove_quietly(FileSystem& fs, const std::string& path) noexcept {
  try {
    fs.remove(path);
  } catch (...) {
    return;
  }
}

}  // namespace tansu
