// All that the engine asks of a disk. Tests put a faulty one behind these two interfaces.
// Every call throws Error on failure.
#pragma once

#include <atomic>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "util/bytes.h"

namespace tansu {

// Names a file whatever path leads to it.
struct FileId {
  uint64_t device = 0;
  uint64_t inode = 0;
  bool operator==(const FileId&) const = default;
};

struct FileInfo {
  FileId id;
  uint64_t size = 0;
};

// A writer excludes other writers and every Tkrzw process. A reader excludes Tkrzw's writers only.
enum class LockKind : uint8_t { kReader, kWriter };

// How a file's bytes are reached. No effect on the format.
struct FileAccess {
  bool mapped = true;
  // The rest applies to positional files.
  uint32_t block_size = 1;
  bool direct = false;
  bool sync_writes = false;
};

enum class OpenMode : uint8_t {
  kRead,
  kWrite,
  // As kWrite, but a missing file is created.
  kCreate,
};

// One thread at a time changes a file; others may read and sync it meanwhile.
class File {
 public:
  File(const File&) = delete;
  File& operator=(const File&) = delete;
  // Releases the lock too.
  virtual ~File() = default;

  // For messages.
  const std::string& path() const { return path_; }
  void set_path(std::string path) { path_ = std::move(path); }

  // The size as of the last grow, truncate, write or refresh_size.
  uint64_t size() const { return size_.load(std::memory_order_acquire); }

  // The shared mapping, or null for a positional file. It covers at least the size() that was read
  // before it. Growth may return a new address, but older ones stay valid while the file is open.
  char* data() const { return data_.load(std::memory_order_acquire); }

  // The range lies within size(). Points into the mapping if there is one, else into `scratch`.
  Bytes view(uint64_t offset, size_t size, std::string& scratch) const {
    if (const char* base = data()) return {base + offset, size};
    scratch.resize(size);
    read(offset, scratch.data(), size);
    return scratch;
  }

  // A range past the end of the file is BROKEN_DATA.
  virtual void read(uint64_t offset, char* out, size_t size) const = 0;
  // Grows the file if it must.
  virtual void write(uint64_t offset, Bytes bytes) = 0;
  // Extends with zeros whose blocks are allocated, so that a mapped store cannot hit a full disk.
  // On failure the size is unchanged.
  virtual void grow(uint64_t size) = 0;
  // Allocates the blocks of any holes in a range that another program may have left sparse.
  virtual void allocate(uint64_t offset, uint64_t size) = 0;
  // Shrinks only.
  virtual void truncate(uint64_t size) = 0;
  // Catches up with another process that changes the size.
  virtual void refresh_size() = 0;

  // Makes all content and the size durable, but not the directory entry.
  virtual void sync() = 0;
  // The same for one range.
  virtual void sync_range(uint64_t offset, uint64_t size) = 0;
  // A hint that the range will be flushed, so the disk may start on it now.
  virtual void start_flush(uint64_t /*offset*/, uint64_t /*size*/) {}

  // Does not wait. A lock belongs to this object, not to the process.
  virtual bool try_lock(LockKind kind) = 0;
  // Who would refuse try_lock, such as "process 123".
  virtual std::optional<std::string> lock_holder(LockKind kind) const = 0;

  virtual FileId id() const = 0;
  // Takes the other file's mode and, where permitted, its owner.
  virtual void copy_permissions(const File& other) = 0;

 protected:
  explicit File(std::string path) : path_(std::move(path)) {}

  // Publish the mapping before the size that needs it.
  void set_data(char* data) { data_.store(data, std::memory_order_release); }
  void set_size(uint64_t size) { size_.store(size, std::memory_order_release); }

 private:
  std::atomic<char*> data_{nullptr};
  std::atomic<uint64_t> size_{0};
  std::string path_;
};

// Safe to call from any thread.
class FileSystem {
 public:
  FileSystem() = default;
  FileSystem(const FileSystem&) = delete;
  FileSystem& operator=(const FileSystem&) = delete;
  virtual ~FileSystem() = default;

  // The real one. Each platform defines it in its own source file.
  static FileSystem& system();

  // Regular files only: a directory, pipe or device is INFEASIBLE.
  virtual std::unique_ptr<File> open(const std::string& path, OpenMode mode,
                                     const FileAccess& access) = 0;
  // Nothing if the path does not exist.
  virtual std::optional<FileInfo> stat(const std::string& path) = 0;
  virtual void rename(const std::string& from, const std::string& to) = 0;
  // False if it did not exist.
  virtual bool remove(const std::string& path) = 0;
  // The names in a directory, sorted; none if it does not exist.
  virtual std::vector<std::string> list(const std::string& directory) = 0;
  // With its parents, durably.
  virtual void make_directories(const std::string& directory) = 0;
  // Makes creations, renames and removals in it durable.
  virtual void sync_directory(const std::string& directory) = 0;
  // The absolute path with symbolic links followed, whether or not the file exists.
  virtual std::string resolve(const std::string& path) = 0;
  // Changes whenever unflushed writes may have been lost. Zero if that cannot be told.
  virtual uint64_t boot_id() = 0;
};

}  // namespace tansu
