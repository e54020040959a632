// Growing and shrinking, where a view cannot reach past the end and forbids a cut.
//
// Each growth maps the whole file again, and the older views stay. Large files grow by an eighth,
// so all views together take about nine times the file's size in addresses, and no more memory.
// A cut that is refused turns the tail into zeros, and is made at close if nobody is in the way.
#include "io/windows_rules/file.h"

#include <algorithm>
#include <cerrno>

#include "io/mapped_access.h"
#include "io/paths.h"
#include "io/windows_rules/locks.h"
#include "io/windows_rules/trash.h"
#include "util/backoff.h"
#include "util/error.h"

namespace tansu::windows {
namespace {

class HandleFile final : public File {
 public:
  HandleFile(Volume& volume, std::string path, std::unique_ptr<Handle> handle, bool writable,
             const FileAccess& access)
      : File(std::move(path)),
        volume_(volume),
        handle_(std::move(handle)),
        locks_(std::make_unique<Locks>(*handle_, volume.process_id())),
        trash_path_(trash_path(parent_directory(this->path()), handle_->id())),
        writable_(writable),
        mapped_(access.mapped) {
    handle_->set_path(this->path());
    catch_up();
  }

  ~HandleFile() override {
    make_pending_cut();
    handle_->unmap_all();
    if (unreadable_count_ && mapping_state() == MappingState::kUnreadable) --*unreadable_count_;
    locks_.reset();
    handle_.reset();
    if (mapped_) erase_quietly(volume_, trash_path_);
  }

  void read(uint64_t offset, char* out, size_t size) const override {
    require_readable();
    const uint64_t end = this->size();
    if (offset > end || size > end - offset || fetch(offset, out, size) < size) {
      fail_damaged("the file ends within the data", offset, path());
    }
  }

  void write(uint64_t offset, Bytes bytes) override {
    require_readable();
    if (bytes.empty()) return;
    if (offset > INT64_MAX - bytes.size()) throw Error::from_errno(EFBIG, "write", path());
    const uint64_t end = offset + bytes.size();
    if (end <= size()) return handle_->write(offset, bytes);
    extend_to(end, [&] {
      if (mapped_ && end > std::max<uint64_t>(view_.size(), kMiB)) make_room_past(end);
      handle_->write(offset, bytes);
      cover(end);
    });
  }

  void grow(uint64_t size) override {
    require_readable();
    if (size > INT64_MAX) throw Error::from_errno(EFBIG, "ftruncate", path());
    if (size <= this->size()) {
      const std::lock_guard lock(resizing_);
      return keep_up_to(size);
    }
    extend_to(size, [&] {
      if (size > handle_->size()) handle_->resize(size);
      cover(size);
    });
  }

  uint64_t least_growth(uint64_t size) const override { return size < 16 * kMiB ? 0 : size / 8; }

  // Only a file that was marked as sparse has holes.
  void allocate(uint64_t /*offset*/, uint64_t /*size*/) override { require_readable(); }

  void truncate(uint64_t size) override {
    require_readable();
    if (size >= this->size()) return;
    if (!writable_) throw Error::from_errno(EBADF, "ftruncate", path());
    const std::lock_guard lock(resizing_);
    if (!view_.empty() || !handle_->resize(size)) {
      if (exact_size_) {
        fail(Code::kInfeasible,
             "Windows cannot shorten a file that a program has mapped; close it there", path());
      }
      catch_up();
      erase_range(*this, size, this->size());
      require_readable();
      pending_cut_ = size;
    }
    set_size(size);
  }

  void keep_exact_size() override {
    const std::lock_guard lock(resizing_);
    exact_size_ = true;
    mapped_ = false;
    set_data(nullptr);
    view_ = {};
    handle_->unmap_all();
  }

  void refresh_size() override {
    require_readable();
    const std::lock_guard lock(resizing_);
    catch_up();
  }

  void sync() override { flush(0, UINT64_MAX); }

  void sync_range(uint64_t offset, uint64_t size) override {
    const uint64_t file_end = this->size();
    offset = std::min(offset, file_end);
    size = std::min(size, file_end - offset);
    if (holds(LockKind::kMember)) touch_pages(offset, offset + size);
    flush(offset, size);
  }

  void count_unreadable_in(const std::shared_ptr<std::atomic<int>>& count) override {
    unreadable_count_ = count;
  }

  bool try_lock(LockKind kind) override {
    if (!locks_->try_lock(kind)) return false;
    note_held(kind);
    return true;
  }

  std::optional<std::string> lock_holder(LockKind kind) const override {
    return locks_->holder(kind);
  }
  bool is_locked_by_another_copy() const override { return locks_->is_locked_by_another_copy(); }
  bool try_lock_number(uint32_t number) override { return locks_->try_lock_number(number); }
  void unlock_number(uint32_t number) noexcept override { locks_->unlock_number(number); }
  bool is_number_locked(uint32_t number) const override { return locks_->is_number_locked(number); }

  FileId id() const override { return handle_->id(); }
  uint64_t cache_id() const override { return handle_->cache_id(); }

  void copy_permissions(const File& other, bool /*writable*/) override {
    if (const auto* source = dynamic_cast<const HandleFile*>(&other)) {
      handle_->copy_permissions(*source->handle_);
    }
  }

 private:
  size_t fetch(uint64_t offset, char* out, size_t size) const {
    const char* base = data();
    if (base == nullptr) return handle_->read(offset, out, size);
    copy_bytes(out, {base + offset, size});
    require_readable();
    return size;
  }

  // Falls short if another process has cut the file. It cannot once there is a view.
  void cover(uint64_t size) {
    // An empty file has no view, but must not pass for a positional one.
    alignas(uint64_t) static char nothing = 0;
    if (!mapped_) return;
    if (size > view_.size()) {
      view_ = handle_->map([this] {
        const MappingState before = mapping_state_.exchange(MappingState::kUnreadable);
        if (before != MappingState::kUnreadable && unreadable_count_) ++*unreadable_count_;
      });
    }
    set_data(view_.empty() ? &nothing : view_.data());
  }

  void catch_up() {
    const uint64_t size = handle_->size();
    cover(size);
    set_size(mapped_ ? std::min<uint64_t>(size, view_.size()) : size);
  }

  // A view for each write of a long stream would use up the addresses.
  void make_room_past(uint64_t end) {
    if (end <= handle_->size()) return;
    for (uint64_t step = end / 8; step >= kZerosSize; step /= 2) {
      try {
        handle_->resize(end + step);
        pending_cut_ = size();
        return;
      } catch (const Error& error) {
        if (!error.is_disk_full()) throw;
      }
    }
  }

  template <typename Extend>
  void extend_to(uint64_t size, Extend extend) {
    const std::lock_guard lock(resizing_);
    try {
      extend();
    } catch (const Error&) {
      give_back();
      throw;
    }
    keep_up_to(size);
    set_size(size);
  }

  // What a partial success took. The first error is the one to report.
  void give_back() noexcept try {
    if (writable_ && handle_->size() > size() && !handle_->resize(size()) && !pending_cut_) {
      pending_cut_ = size();
    }
  } catch (...) {
    return;
  }

  void keep_up_to(uint64_t size) {
    if (pending_cut_) pending_cut_ = std::max(*pending_cut_, size);
  }

  // Another member may have written there since, and none may begin to.
  void make_pending_cut() noexcept try {
    if (!pending_cut_ || (holds(LockKind::kMember) && !locks_->try_to_be_alone())) return;
    catch_up();
    const uint64_t end = size();
    if (*pending_cut_ >= end || find_nonzero(*this, *pending_cut_, end) < end) return;
    require_readable();
    handle_->unmap_all();
    handle_->resize(*pending_cut_);
  } catch (...) {
    // Readers take no notice of the zeros.
    return;
  }

  // A flush is promised only for what has changed through our own views, and this one has to
  // include the other members' commits.
  void touch_pages(uint64_t from, uint64_t to) {
    char* base = data();
    for (uint64_t at = from; base != nullptr && at < to; at = align_up(at + 1, 4 * kKiB)) {
      // Not an addition of zero, which a compiler may turn into a load.
      char seen = __atomic_load_n(base + at, __ATOMIC_RELAXED);
      while (!__atomic_compare_exchange_n(base + at, &seen, seen, true, __ATOMIC_SEQ_CST,
                                          __ATOMIC_SEQ_CST)) {
        cpu_relax();
      }
    }
  }

  void flush(uint64_t offset, uint64_t size) {
    require_readable();
    handle_->flush(offset, size);
  }

  Volume& volume_;
  std::unique_ptr<Handle> handle_;
  std::unique_ptr<Locks> locks_;
  const std::string trash_path_;
  const bool writable_;
  std::shared_ptr<std::atomic<int>> unreadable_count_;

  // Guards the rest, and keeps a refresh_size() on another thread from publishing an older size.
  std::mutex resizing_;
  bool mapped_;
  bool exact_size_ = false;
  std::span<char> view_;
  std::optional<uint64_t> pending_cut_;
};

}  // namespace

std::unique_ptr<File> make_file(Volume& volume, std::string path, std::unique_ptr<Handle> handle,
                                bool writable, const FileAccess& access) {
  return std::make_unique<HandleFile>(volume, std::move(path), std::move(handle), writable, access);
}

}  // namespace tansu::windows
