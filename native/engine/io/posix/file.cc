#include "io/posix/file.h"

#include <fcntl.h>
#include <sys/resource.h>

#ifdef __linux__
#include <linux/fs.h>
#include <sys/ioctl.h>
#endif

#include <algorithm>
#include <array>
#include <set>
#include "io/posix/metadata.h"
#include "io/system_info.h"

namespace tansu::posix {
namespace {

// Tkrzw locks the whole file, so a lock on any byte meets its. Our readers share one byte. A writer
// takes the next one and as many more as its process id, since the kernel names no owner for an
// open-file-description lock. They lie past all data, for systems whose locks are mandatory.
constexpr off_t kReaderByte = off_t{1} << 62;
constexpr off_t kWriterByte = kReaderByte + 1;
constexpr off_t kLiveByte = kReaderByte - 2;

// Members share the writer's bytes. Each also takes one from here on, to keep Tkrzw's readers out.
constexpr off_t kFirstMemberByte = kReaderByte / 2;
constexpr off_t kFirstNumberByte = kReaderByte / 4;

// macOS refuses a transfer of more than INT_MAX bytes, where Linux shortens it.
constexpr size_t kMostPerTransfer = kGiB;

struct flock lock_request(bool is_shared, off_t start, off_t length = 1) {
  struct flock request = {};
  request.l_whence = SEEK_SET;
  request.l_type = is_shared ? F_RDLCK : F_WRLCK;
  request.l_start = start;
  request.l_len = length;
  return request;
}

struct flock lock_request(LockKind kind) {
  if (kind == LockKind::kReader) return lock_request(true, kReaderByte);
  if (kind == LockKind::kLive) return lock_request(true, kLiveByte);
  return lock_request(kind == LockKind::kMember, kWriterByte, 1 + off_t{::getpid()});
}

struct flock own_byte_request() {
  uint64_t random = 0;
  fill_random(reinterpret_cast<char*>(&random), sizeof random);
  return lock_request(false, kFirstMemberByte + static_cast<off_t>(random >> 4));
}

// The descriptors through which this copy of the engine has taken locks.
struct Lockers {
  // Never destroyed: other threads may still use it while the process exits.
  static Lockers& all() {
    static auto* const lockers = new Lockers;
    return *lockers;
  }

  std::mutex mutex;
  std::set<int> descriptors;
};

// The kernel answers a write past the limit with SIGXFSZ, so it must not get to see one.
void check_size_limit(uint64_t offset, uint64_t size, const char* syscall,
                      const std::string& path) {
  uint64_t most = INT64_MAX;
  rlimit limit = {};
  if (::getrlimit(RLIMIT_FSIZE, &limit) == 0) most = std::min<uint64_t>(most, limit.rlim_cur);
  if (offset > most || size > most - offset) throw Error::from_errno(EFBIG, syscall, path);
}

}  // namespace

PlainFile::PlainFile(std::string path, Descriptor descriptor)
    : File(std::move(path)), descriptor_(std::move(descriptor)) {
  const FileInfo info = info_of(descriptor_.status(this->path()));
  id_ = info.id;
  set_size(info.size);
}

// Closing is not enough: a child between fork and exec shares the lock and would keep it alive.
PlainFile::~PlainFile() {
  if (locker_ == 0 || locker_ != ::getpid()) return;
  struct flock everything = {};
  everything.l_whence = SEEK_SET;
  everything.l_type = F_UNLCK;
  ::fcntl(fd(), F_OFD_SETLK, &everything);
  const std::lock_guard hold(Lockers::all().mutex);
  Lockers::all().descriptors.erase(fd());
}

size_t PlainFile::fetch(uint64_t offset, char* out, size_t size) const {
  size_t done = 0;
  while (done < size) {
    const size_t wanted = std::min(size - done, kMostPerTransfer);
    const ssize_t count = must("read", path(), [&] {
      return ::pread(fd(), out + done, wanted, static_cast<off_t>(offset + done));
    });
    done += static_cast<size_t>(count);
    // Direct I/O cannot ask again from the unaligned end of a file.
    if (count == 0 || (done < size && offset + done >= this->size())) break;
  }
  return done;
}

void PlainFile::store(uint64_t offset, Bytes bytes) {
  check_size_limit(offset, bytes.size(), "write", path());
  while (!bytes.empty()) {
    const size_t wanted = std::min(bytes.size(), kMostPerTransfer);
    const auto count = static_cast<size_t>(must("write", path(), [&] {
      return ::pwrite(fd(), bytes.data(), wanted, static_cast<off_t>(offset));
    }));
    if (count == 0) throw Error::from_errno(EIO, "write", path());
    offset += count;
    bytes.remove_prefix(count);
  }
}

void PlainFile::read(uint64_t offset, char* out, size_t size) const {
  require_readable();
  const uint64_t end = this->size();
  if (offset > end || size > end - offset || fetch(offset, out, size) < size) {
    fail_damaged("the file ends within the data", offset, path());
  }
}

template <typename Extend>
void PlainFile::extend_to(uint64_t size, Extend extend) {
  const std::lock_guard lock(resizing_);
  try {
    extend();
    prepare_for_size(size);
  } catch (...) {
    // Gives back what a partial success took. The first error is the one to report.
    retry([&] { return ::ftruncate(fd(), static_cast<off_t>(this->size())); });
    throw;
  }
  set_size(size);
}

void PlainFile::write(uint64_t offset, Bytes bytes) {
  require_readable();
  if (bytes.empty()) return;
  const uint64_t old_size = size();
  if (offset <= old_size && bytes.size() <= old_size - offset) {
    store(offset, bytes);
    return;
  }
  extend_to(offset + bytes.size(), [&] {
    if (offset > old_size) allocate_blocks(old_size, offset - old_size);
    store(offset, bytes);
  });
}

void PlainFile::grow(uint64_t size) {
  require_readable();
  const uint64_t old_size = this->size();
  if (size > old_size) extend_to(size, [&] { allocate_blocks(old_size, size - old_size); });
}

void PlainFile::allocate(uint64_t offset, uint64_t size) {
  require_readable();
  const uint64_t end = this->size();
  if (offset >= end || size == 0) return;
  // The usual file has no holes, and must open on a full disk too.
  const off_t hole = ::lseek(fd(), static_cast<off_t>(offset), SEEK_HOLE);
  const uint64_t from = hole == -1 ? offset : static_cast<uint64_t>(hole);
  const uint64_t to = offset + std::min(size, end - offset);
  if (from < to) allocate_blocks(from, to - from);
}

void PlainFile::allocate_blocks(uint64_t offset, uint64_t size) {
  const uint64_t end = this->size();
  if (offset >= end) check_size_limit(offset, size, "fallocate", path());
#ifdef __linux__
  const auto call = [&] {
    return ::fallocate(fd(), 0, static_cast<off_t>(offset), static_cast<off_t>(size));
  };
  if (retry(call) == 0) return;
  if (errno != EOPNOTSUPP && errno != ENOSYS) fail_errno("fallocate", path());
#endif
  // Writing back what is there, zeros included, allocates on any file system.
  std::string chunk;
  for (uint64_t done = 0; done < size; done += chunk.size()) {
    chunk.assign(std::min(size - done, kMiB), '\0');
    if (offset < end) fetch(offset + done, chunk.data(), chunk.size());
    store(offset + done, chunk);
  }
}

void PlainFile::cut_to(uint64_t size) {
  must("ftruncate", path(), [&] { return ::ftruncate(fd(), static_cast<off_t>(size)); });
}

void PlainFile::truncate(uint64_t size) {
  require_readable();
  const std::lock_guard lock(resizing_);
  if (size >= this->size()) return;
  cut_to(size);
  set_size(size);
}

void PlainFile::refresh_size() {
  require_readable();
  const std::lock_guard lock(resizing_);
  const uint64_t size = info_of(descriptor_.status(path())).size;
  prepare_for_size(size);
  set_size(size);
}

void PlainFile::sync() {
  require_readable();
#ifdef __APPLE__
  must("fsync", path(), [&] { return full_fsync(fd()); });
#else
  must("fdatasync", path(), [&] { return ::fdatasync(fd()); });
#endif
}

void PlainFile::sync_range(uint64_t /*offset*/, uint64_t /*size*/) { sync(); }

// Without a wait it consumes no error, so the flush that follows still reports any.
void PlainFile::start_flush([[maybe_unused]] uint64_t offset, [[maybe_unused]] uint64_t size) {
#ifdef __linux__
  if (size == 0) return;
  ::sync_file_range(fd(), static_cast<off_t>(offset), static_cast<off_t>(size),
                    SYNC_FILE_RANGE_WRITE);
#endif
}

void PlainFile::keep_blocks_in_place() noexcept {
#ifdef __linux__
  int flags = 0;
  if (::ioctl(fd(), FS_IOC_GETFLAGS, &flags) != 0) return;
  flags |= FS_NOCOW_FL;
  ::ioctl(fd(), FS_IOC_SETFLAGS, &flags);
#endif
}

bool PlainFile::set_lock(struct flock request) {
  const std::lock_guard hold(Lockers::all().mutex);
  if (retry([&] { return ::fcntl(fd(), F_OFD_SETLK, &request); }) == 0) {
    locker_ = ::getpid();
    Lockers::all().descriptors.insert(fd());
    return true;
  }
  if (errno != EAGAIN && errno != EACCES) fail_errno("fcntl", path());
  return false;
}

struct flock PlainFile::find_lock(struct flock request) const {
  must("fcntl", path(), [&] { return ::fcntl(fd(), F_OFD_GETLK, &request); });
  return request;
}

bool PlainFile::try_lock(LockKind kind) {
  if (!set_lock(lock_request(kind))) return false;
  if (kind == LockKind::kMember && !set_lock(own_byte_request())) return false;
  note_held(kind);
  return true;
}

std::optional<std::string> PlainFile::lock_holder(LockKind kind) const {
  const struct flock found =
      find_lock(kind == LockKind::kLive ? lock_request(false, kLiveByte) : lock_request(kind));
  if (found.l_type == F_UNLCK) return std::nullopt;
  // Tkrzw's lock covers this byte too, and says nothing of the kind.
  if (kind == LockKind::kLive && found.l_start != kLiveByte) return std::nullopt;
  const bool is_ours = found.l_start == kWriterByte;
  const off_t pid = is_ours ? found.l_len - 1 : found.l_pid;
  return (pid > 0 ? "process " + std::to_string(pid) : "another process") +
         (is_ours && found.l_type == F_RDLCK ? ", which opened it with multiProcess" : "");
}

bool PlainFile::is_locked_by_another_copy() const {
  // First, so that a lock of this copy stays listed once it has been seen.
  const std::lock_guard hold(Lockers::all().mutex);
  const struct flock found = find_lock(lock_request(LockKind::kWriter));
  if (found.l_type == F_UNLCK || found.l_start != kWriterByte || found.l_len - 1 != ::getpid())
    return false;
#ifdef __linux__
  // The process id alone shows nothing, since each container has the same ones.
  return std::ranges::any_of(find_locking_descriptors(id_, kWriterByte), [](int descriptor) {
    return !Lockers::all().descriptors.contains(descriptor);
  });
#else
  return std::ranges::none_of(Lockers::all().descriptors, [this](int descriptor) {
    struct stat status = {};
    return descriptor != fd() && (::fstat(descriptor, &status) != 0 || info_of(status).id == id_);
  });
#endif
}

bool PlainFile::try_lock_number(uint32_t number) {
  return set_lock(lock_request(false, kFirstNumberByte + number));
}

void PlainFile::unlock_number(uint32_t number) noexcept {
  struct flock request = lock_request(false, kFirstNumberByte + number);
  request.l_type = F_UNLCK;
  ::fcntl(fd(), F_OFD_SETLK, &request);
}

bool PlainFile::is_number_locked(uint32_t number) const {
  return find_lock(lock_request(false, kFirstNumberByte + number)).l_type != F_UNLCK;
}

uint64_t PlainFile::cache_id() const { return cache_id_of(fd()); }

void PlainFile::copy_permissions(const File& other, bool writable) {
  if (const auto* source = dynamic_cast<const PlainFile*>(&other)) {
    copy_access(source->descriptor_, descriptor_, writable, path());
  }
}

}  // namespace tansu::posix
