// Replacing and removing, where a file that is open may refuse both.
//
// A refused rename takes three steps: the old file moves aside, the new one takes the name, and the
// old one goes. While the name is vacant, the file aside stands for it. So the second step is the
// one that counts, and a kill before it has changed nothing.
//
// Names change only under the directory's guard, and whoever misses one looks again under it.
#include <algorithm>
#include <cerrno>
#include <thread>

#include "io/paths.h"
#include "io/windows_rules/file.h"
#include "io/windows_rules/trash.h"
#include "util/error.h"
#include "util/interruption.h"

namespace tansu::windows {
namespace {

constexpr Bytes kAsideSuffix = ".tansu-old";

// Virus scanners and indexers open new files for a moment, and share nothing.
template <typename Call>
auto patiently(Call call) {
  for (std::chrono::milliseconds nap{1};; nap *= 2) {
    try {
      return call();
    } catch (const Error& error) {
      if (error.error_number() != EBUSY || nap > std::chrono::milliseconds(1024)) throw;
    }
    Interruption::check();
    std::this_thread::sleep_for(nap);
  }
}

class VolumeFileSystem final : public FileSystem {
 public:
  explicit VolumeFileSystem(Volume& volume) : volume_(volume) {}

  std::unique_ptr<File> open(const std::string& path, OpenMode mode,
                             const FileAccess& access) override {
    const auto attempt = [&](const std::string& name, OpenMode how) {
      return patiently(
          [&] { return volume_.open(name, how, access.sync_writes && !access.mapped); });
    };
    std::unique_ptr<Handle> handle;
    if (mode <= OpenMode::kCreate) handle = attempt(path, std::min(mode, OpenMode::kWrite));
    if (!handle) {
      const Volume::Guard guard = guard_name(path);
      const bool is_aside = volume_.stat(aside_path(path)) && !volume_.stat(path);
      handle = attempt(is_aside ? aside_path(path) : path, mode);
    }
    if (!handle) throw Error::from_errno(ENOENT, "open", path);
    return make_file(volume_, path, std::move(handle), mode != OpenMode::kRead, access);
  }

  std::optional<FileInfo> stat(const std::string& path) override {
    if (const std::optional<FileInfo> found = volume_.stat(path)) return found;
    const Volume::Guard guard = guard_name(path);
    const std::optional<FileInfo> found = volume_.stat(path);
    return found ? found : volume_.stat(aside_path(path));
  }

  void rename(const std::string& from, const std::string& to) override {
    const Volume::Guard guard = guard_name(to);
    settle(to);
    if (move(from, to)) return;
    move_to_vacant(to, aside_path(to));
    try {
      move_to_vacant(from, to);
    } catch (...) {
      settle_quietly(to);
      throw;
    }
    settle_quietly(to);
  }

  bool remove(const std::string& path) override {
    const Volume::Guard guard = guard_name(path);
    // Or a file aside would come to stand for it.
    if (settle(path)) sync_directory(parent_directory(path));
    return discard(path);
  }

  void tidy(const std::string& path) noexcept override try {
    empty_trash(volume_, parent_directory(path));
    if (!volume_.stat(aside_path(path))) return;
    const Volume::Guard guard = guard_name(path);
    settle(path);
  } catch (...) {
    return;
  }

  std::vector<std::string> list(const std::string& directory) override {
    const Volume::Guard guard = volume_.guard(directory);
    std::vector<std::string> names = volume_.list(directory, "");
    std::erase_if(names, [](const std::string& name) { return name.starts_with(kTrashPrefix); });
    for (std::string& name : names) {
      if (name.ends_with(kAsideSuffix)) name.resize(name.size() - kAsideSuffix.size());
    }
    std::ranges::sort(names);
    names.erase(std::unique(names.begin(), names.end()), names.end());
    return names;
  }

  void make_directories(const std::string& directory) override {
    if (volume_.stat(directory)) return;
    const std::string parent = parent_directory(directory);
    if (parent != directory) make_directories(parent);
    volume_.make_directory(directory);
    sync_directory(parent);
  }

  // It takes the right to write, which a program that is reading the directory may not share.
  void sync_directory(const std::string& directory) override {
    patiently([&] { volume_.flush_directory(directory); });
  }

  std::string resolve(const std::string& path) override { return volume_.resolve(path); }

 private:
  Volume::Guard guard_name(const std::string& path) {
    return volume_.guard(parent_directory(path));
  }

  bool move(const std::string& from, const std::string& to) {
    return patiently([&] { return volume_.move(from, to); });
  }

  void move_to_vacant(const std::string& from, const std::string& to) {
    if (!move(from, to)) throw Error::from_errno(EEXIST, "rename", to);
  }

  bool discard(const std::string& path) {
    const std::optional<FileInfo> found = volume_.stat(path);
    if (!found) return false;
    const std::string trash = trash_path(parent_directory(path), found->id);
    try {
      move_to_vacant(path, trash);
    } catch (const Error& error) {
      // A new name may need room, and another link to the file may have taken this one.
      const bool lacks_name = error.is_disk_full() || error.error_number() == EEXIST;
      if (!lacks_name || !volume_.erase(path)) throw;
    }
    erase_quietly(volume_, trash);
    return true;
  }

  // Ends a replacement that has a file aside, one way or the other. False if there is none.
  bool settle(const std::string& path) {
    const std::string aside = aside_path(path);
    if (!volume_.stat(aside)) return false;
    if (volume_.stat(path)) {
      // Or a power cut could leave neither.
      sync_directory(parent_directory(path));
      discard(aside);
    } else {
      move_to_vacant(aside, path);
    }
    return true;
  }

  // The name means the right file either way.
  void settle_quietly(const std::string& path) noexcept try { settle(path); } catch (...) {
    return;
  }

  Volume& volume_;
};

}  // namespace

std::string aside_path(const std::string& path) { return path + std::string(kAsideSuffix); }

std::unique_ptr<FileSystem> make_file_system(Volume& volume) {
  return std::make_unique<VolumeFileSystem>(volume);
}

}  // namespace tansu::windows
