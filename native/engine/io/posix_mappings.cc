#include "io/posix_mappings.h"

#include <sys/mman.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <mutex>

#include "io/mapping_guard.h"
#include "io/paths.h"
#include "io/system_info.h"
#include "util/error.h"

namespace tansu {
namespace posix {

// The signal handler walks these without a lock, so they are reused and never freed.
struct GuardedFile {
  struct Range {
    std::atomic<char*> base{nullptr};
    std::atomic<size_t> length{0};
  };

  // Each is a multiple of the one before, until address space runs out.
  std::array<Range, 48> ranges;
  std::atomic<size_t> range_count{0};
  std::atomic<int> fd{-1};
  std::atomic<int> protection{PROT_NONE};
  std::atomic<bool> faulted{false};
  GuardedFile* next = nullptr;
  // Under the registry's mutex.
  GuardedFile* next_unused = nullptr;
  std::string path;
};

namespace {

std::atomic<GuardedFile*> guarded_files{nullptr};
std::mutex registry_mutex;
GuardedFile* unused_guarded_files = nullptr;
struct sigaction previous_sigbus_action;
std::atomic<size_t> guard_page_size{0};

bool map_over(char* at, size_t length, int protection, int fd) {
  const int flags = MAP_FIXED | MAP_PRIVATE | MAP_NORESERVE | (fd == -1 ? MAP_ANONYMOUS : 0);
  return ::mmap(at, length, protection, flags, fd, 0) != MAP_FAILED;
}

// The interrupted code goes on with wrong data, so its stores must stop reaching the file.
void detach_from_disk(GuardedFile& file) {
  if (file.faulted.exchange(true)) return;
  ++detail::faulted_files;
  for (size_t i = 0; i < file.range_count; ++i) {
    map_over(file.ranges[i].base, file.ranges[i].length, file.protection, file.fd);
  }
}

bool absorb_fault(uintptr_t address) {
  for (GuardedFile* file = guarded_files; file != nullptr; file = file->next) {
    for (size_t i = 0; i < file->range_count; ++i) {
      char* base = file->ranges[i].base;
      const size_t length = file->ranges[i].length;
      const size_t offset = address - reinterpret_cast<uintptr_t>(base);
      if (offset >= length || base != file->ranges[i].base) continue;
      detach_from_disk(*file);
      // To the end if possible: page by page could exhaust the kernel's count of mappings.
      const size_t page = offset - offset % guard_page_size;
      return map_over(base + page, length - page, file->protection, -1) ||
             map_over(base + page, guard_page_size, file->protection, -1);
    }
  }
  return false;
}

void on_sigbus(int signal, siginfo_t* info, void* context) {
  const int saved_errno = errno;
  const bool is_fault = info->si_code > 0;
  const bool absorbed = is_fault && absorb_fault(reinterpret_cast<uintptr_t>(info->si_addr));
  errno = saved_errno;
  if (absorbed) return;
  const struct sigaction& previous = previous_sigbus_action;
  if (previous.sa_handler == SIG_IGN && !is_fault) return;
  if (previous.sa_handler == SIG_DFL || previous.sa_handler == SIG_IGN) {
    ::signal(signal, SIG_DFL);
    ::raise(signal);
  } else if ((previous.sa_flags & SA_SIGINFO) != 0) {
    previous.sa_sigaction(signal, info, context);
  } else {
    previous.sa_handler(signal);
  }
}

// Steps down when the library is unloaded, which would leave the handler dangling.
struct SigbusHandler {
  SigbusHandler() {
    guard_page_size = page_size();
    struct sigaction action = {};
    action.sa_sigaction = on_sigbus;
    action.sa_flags = SA_SIGINFO | SA_ONSTACK | SA_RESTART;
    ::sigaction(SIGBUS, &action, &previous_sigbus_action);
  }

  ~SigbusHandler() {
    struct sigaction current = {};
    ::sigaction(SIGBUS, nullptr, &current);
    if (current.sa_sigaction == on_sigbus) ::sigaction(SIGBUS, &previous_sigbus_action, nullptr);
  }
};

[[noreturn]] void fail_faulted(const std::string& path) {
  fail(Code::kSystem,
       "part of the file could not be reached: another program truncated it, or the disk is full "
       "or failing; close the database, check the file and open it again",
       path);
}

}  // namespace

Mappings::Mappings(int fd, bool writable, const std::string& path) {
  static const SigbusHandler handler;
  const std::lock_guard lock(registry_mutex);
  if (unused_guarded_files == nullptr) {
    unused_guarded_files = new GuardedFile;
    unused_guarded_files->next = guarded_files;
    guarded_files = unused_guarded_files;
  }
  file_ = unused_guarded_files;
  file_->path = path;
  file_->fd = fd;
  file_->protection = PROT_READ | (writable ? PROT_WRITE : 0);
  unused_guarded_files = file_->next_unused;
}

Mappings::~Mappings() {
  for (size_t i = file_->range_count.exchange(0); i-- > 0;) {
    const size_t length = file_->ranges[i].length.exchange(0);
    ::munmap(file_->ranges[i].base.exchange(nullptr), length);
  }
  const std::lock_guard lock(registry_mutex);
  if (file_->faulted.exchange(false)) --detail::faulted_files;
  file_->next_unused = unused_guarded_files;
  unused_guarded_files = file_;
}

char* Mappings::add(size_t length) {
  const size_t count = file_->range_count;
  if (count == file_->ranges.size()) {
    errno = ENOMEM;
    return nullptr;
  }
  void* base = ::mmap(nullptr, length, file_->protection, MAP_SHARED, file_->fd, 0);
  if (base == MAP_FAILED) return nullptr;
  file_->ranges[count].base = static_cast<char*>(base);
  file_->ranges[count].length = length;
  file_->range_count = count + 1;
  return static_cast<char*>(base);
}

void Mappings::check(const std::string& path) const {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (file_->faulted.load(std::memory_order_relaxed)) fail_faulted(path);
}

}  // namespace posix

std::atomic<int> detail::faulted_files{0};

void detail::check_faulted_files(const std::string& path) {
  if (path.empty()) return;
  const std::lock_guard lock(posix::registry_mutex);
  for (const auto* file = posix::guarded_files.load(); file != nullptr; file = file->next) {
    if (!file->faulted) continue;
    if (file->path == path || file->path.starts_with(path + ".") ||
        base_name(file->path).starts_with(base_name(path) + "-")) {
      posix::fail_faulted(path);
    }
  }
}

}  // namespace tansu
