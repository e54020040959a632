#include "io/posix/metadata.h"

#include <fcntl.h>

#ifdef __linux__
#include <sys/syscall.h>
#include <sys/vfs.h>
#include <sys/xattr.h>
#endif

#include <array>
#include <map>

#include "io/system_info.h"
#include "util/coding.h"
#include "util/hashing.h"

namespace tansu::posix {
namespace {

#ifdef __linux__
// The kernel's struct statx. Older C libraries lack the call, or the fields that we need.
struct ExtendedStatus {
  struct Time {
    int64_t seconds;
    uint32_t nanoseconds;
  };

  uint32_t mask;
  uint64_t attributes;
  std::array<uint32_t, 4> links_owner_and_mode;
  uint64_t inode, size, blocks, attributes_mask;
  Time accessed, born, changed, modified;
  uint32_t special_major, special_minor, device_major, device_minor;
  uint64_t mount_id;
  std::array<uint64_t, 13> rest;
};
static_assert(sizeof(ExtendedStatus) == 256 && offsetof(ExtendedStatus, mount_id) == 0x90);

// All zeros if the kernel does not tell.
ExtendedStatus extended_status(int directory, const char* path, int flags, unsigned wanted) {
  ExtendedStatus status = {};
  ::syscall(SYS_statx, directory, path, flags, wanted, &status);
  return status;
}

constexpr unsigned kInode = 0x100;
constexpr unsigned kBirthTime = 0x800;
constexpr unsigned kUniqueMountId = 0x4000;
constexpr uint64_t kMountRoot = 0x2000;
constexpr unsigned kOverlayMagic = 0x794c7630;
constexpr const char* kAcl = "system.posix_acl_access";

// An ACL for a file that could not keep the owner or the group of `model`. They get entries of
// their own, and the new group gets what everyone has.
std::string translate_acl(Bytes acl, const struct stat& model, const struct stat& made) {
  enum Tag : uint8_t {
    kOwner = 1,
    kUser = 2,
    kOwningGroup = 4,
    kGroup = 8,
    kMask = 16,
    kOther = 32
  };
  constexpr uint32_t kNoId = UINT32_MAX;
  std::map<std::pair<uint16_t, uint32_t>, uint16_t> rights;
  for (size_t at = 4; at + 8 <= acl.size(); at += 8) {
    rights[{load_le<uint16_t>(&acl[at]), load_le<uint32_t>(&acl[at + 4])}] =
        load_le<uint16_t>(&acl[at + 2]);
  }
  const uint16_t mask = rights.try_emplace({kMask, kNoId}, 7).first->second;
  for (auto& [who, right] : rights) {
    if (who.first != kOwner && who.first != kOther) right &= mask;
  }
  if (made.st_uid != model.st_uid)
    rights[{kMask, kNoId}] |= rights[{kUser, model.st_uid}] = rights[{kOwner, kNoId}];
  if (made.st_gid != model.st_gid) {
    rights[{kGroup, model.st_gid}] |= rights[{kOwningGroup, kNoId}];
    rights[{kOwningGroup, kNoId}] &= rights[{kOther, kNoId}];
  }
  std::string result(acl.substr(0, 4));
  for (const auto& [who, right] : rights) {
    result.resize(result.size() + 8);
    store_le(&result[result.size() - 8],
             uint64_t{who.second} << 32 | uint64_t{right} << 16 | who.first);
  }
  return result;
}

enum class Acl : uint8_t { kNone, kGiven, kLost };

// The ACL and labels.
Acl copy_attributes(int from, int to, const struct stat& model, const struct stat& made) {
  constexpr size_t kMostBytes = 64 * kKiB;
  const ssize_t listed = ::flistxattr(from, nullptr, 0);
  if (listed == 0 || (listed < 0 && errno == ENOTSUP)) return Acl::kNone;
  std::string names(kMostBytes, '\0');
  const ssize_t length = ::flistxattr(from, names.data(), names.size());
  Acl acl = length < 0 ? Acl::kLost : Acl::kNone;
  for (size_t at = 0; std::cmp_less(at, length); at = names.find('\0', at) + 1) {
    const bool is_acl = Bytes(&names[at]) == kAcl;
    std::string value(kMostBytes, '\0');
    const ssize_t size = ::fgetxattr(from, &names[at], value.data(), value.size());
    value.resize(std::max<ssize_t>(size, 0));
    if (is_acl) value = translate_acl(value, model, made);
    const bool copied =
        size >= 0 && ::fsetxattr(to, &names[at], value.data(), value.size(), 0) == 0;
    if (is_acl) acl = copied ? Acl::kGiven : Acl::kLost;
  }
  return acl;
}
#endif

}  // namespace

std::string read_proc_file(const char* path) {
  const Descriptor file(::open(path, O_RDONLY | O_CLOEXEC));
  std::string text;
  std::array<char, 4096> block{};
  for (ssize_t size = 0; (size = ::read(file.get(), block.data(), block.size())) > 0;) {
    text.append(block.data(), static_cast<size_t>(size));
  }
  return text;
}

// The boot id alone shows nothing: a volume can be detached, shut down or rolled back. But each of
// those ends its mount, and since Linux 6.8 a mount has an id that is never used again. A btrfs
// snapshot keeps the mount and the inode, and differs in its device alone.
uint64_t cache_id_of([[maybe_unused]] int fd) {
#ifdef __linux__
  const uint64_t boot = boot_id();
  const ExtendedStatus status = extended_status(fd, "", AT_EMPTY_PATH, kUniqueMountId | kInode);
  if (boot != 0 && (status.mask & kUniqueMountId) != 0) {
    const std::array<uint64_t, 5> place = {boot, status.mount_id, status.device_major,
                                           status.device_minor, status.inode};
    return primary_hash({reinterpret_cast<const char*>(place.data()), sizeof place}) | 1;
  }
#endif
  return kUnknownCache;
}

MountInfo mount_info_of([[maybe_unused]] const std::string& path) {
  MountInfo info;
#ifdef __linux__
  struct statfs volume = {};
  if (::statfs(path.c_str(), &volume) != 0) return info;
  const ExtendedStatus status = extended_status(AT_FDCWD, path.c_str(), 0, kBirthTime);
  if ((status.attributes_mask & kMountRoot) != 0) {
    info.is_mount_point = (status.attributes & kMountRoot) != 0;
  } else {
    // Before Linux 5.8. The field after the mount point is "rw" or "ro".
    info.is_mount_point =
        read_proc_file("/proc/self/mountinfo").find(" " + path + " r") != std::string::npos;
  }
  if (static_cast<unsigned>(volume.f_type) == kOverlayMagic) {
    info.layer = status.born.seconds * 1'000'000'000 + status.born.nanoseconds;
  }
#endif
  return info;
}

std::vector<int> find_locking_descriptors(FileId file, off_t start) {
  std::vector<int> found;
  for (const std::string& name : FileSystem::system().list("/proc/self/fdinfo")) {
    const auto descriptor = static_cast<int>(std::strtol(name.c_str(), nullptr, 10));
    struct stat status = {};
    if (::fstat(descriptor, &status) != 0 || info_of(status).id != file) continue;
    const std::string locks = read_proc_file(("/proc/self/fdinfo/" + name).c_str());
    if (locks.find(" " + std::to_string(start) + " ") != std::string::npos)
      found.push_back(descriptor);
  }
  return found;
}

void copy_access(const Descriptor& from, const Descriptor& to, bool writable,
                 const std::string& path) {
  const struct stat model = from.status(path);
  // Only root may give a file away, but a member of its group can keep that.
  for (const uid_t owner : {model.st_uid, static_cast<uid_t>(-1)}) {
    if (::fchown(to.get(), owner, model.st_gid) == 0) break;
  }
  const struct stat made = to.status(path);
  bool is_same_group = made.st_gid == model.st_gid;
  mode_t mode = model.st_mode & 07777;
#ifdef __linux__
  // The directory may have handed down an ACL that the model lacks.
  ::fremovexattr(to.get(), kAcl);
  const Acl acl = copy_attributes(from.get(), to.get(), model, made);
  if (acl != Acl::kNone) is_same_group = acl == Acl::kGiven;
  // With an ACL the group's bits are its mask.
  if (acl == Acl::kGiven) mode = (mode & ~mode_t{S_IRWXG}) | (to.status(path).st_mode & S_IRWXG);
#endif
  if (writable) mode |= S_IWUSR;
  // The group's bits would let other people in, so they give only what everyone has.
  if (!is_same_group) mode &= ~mode_t{S_IRWXG} | (mode & S_IRWXO) << 3;
  // Some file systems have no modes, and show the same one for every file.
  if ((to.status(path).st_mode & 07777) == mode) return;
  must("fchmod", path, [&] { return ::fchmod(to.get(), mode); });
}

}  // namespace tansu::posix
