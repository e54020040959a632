#include "ulog/log_writer.h"

#include <algorithm>
#include <map>

#include "io/mapped_access.h"
#include "io/paths.h"
#include "ulog/message_scanner.h"
#include "util/clock.h"

namespace tansu::ulog {
namespace {

UpdateLogEntry with_change(UpdateLogEntry entry, const Change& change) {
  entry.type = change.value ? UpdateLogEntry::Type::kSet : UpdateLogEntry::Type::kRemove;
  entry.key = change.key;
  entry.value = change.value.value_or(Bytes());
  return entry;
}

// Whether a staged commit is at the scanner, and replaying it would leave the store as it is.
bool store_has_staged_commit(MessageScanner scanner, const Reader& store) {
  UpdateLogEntry entry;
  if (!scanner.next_unmarked(entry)) return false;
  if (entry.type == UpdateLogEntry::Type::kClear) return store.count() == 0;

  const auto before = [order = store.order()](const std::string& a, const std::string& b) {
    return order->compare_records(a, b) < 0;
  };
  // Only the last change of a key counts.
  std::map<std::string, bool, decltype(before)> agrees(before);
  std::string scratch;
  do {
    const std::optional<Bytes> value = store.get(entry.key, scratch);
    agrees[std::string(entry.key)] =
        entry.type == UpdateLogEntry::Type::kSet ? value == entry.value : !value;
  } while (scanner.next(entry));
  return std::all_of(agrees.begin(), agrees.end(), [](const auto& pair) { return pair.second; });
}

// A crash leaves zeros behind the last message, or a commit that starts with one.
bool tail_may_hold_commits(File& file, uint64_t end) {
  const Bytes tail(file.data() + end, file.size() - end);
  if (tail.find_first_not_of('\0') == Bytes::npos) return false;
  if (tail.front() != '\0') return true;
  // `end` was reached from the size in the header, which has no checksum.
  MessageScanner scanner(file, kHeaderSize);
  for (UpdateLogEntry entry; scanner.next(entry);) continue;
  return scanner.offset() != end;
}

}  // namespace

LogWriter::LogWriter(const StoreContext& context, const Reader& store, std::string model_path)
    : fs_(context.fs),
      members_(context.members),
      prefix_(absolute_prefix(fs_, context.options.ulog_prefix)),
      model_path_(std::move(model_path)),
      lock_policy_(context.options.lock),
      max_file_size_(context.options.ulog_max_file_size),
      server_id_(context.options.ulog_server_id),
      dbm_index_(context.options.ulog_dbm_index) {
  if (lock_policy_.joins) return;
  settle(store);
  lock_policy_.joins = members_ != nullptr;
  if (lock_policy_.joins) file_->try_lock(LockKind::kMember);
}

void LogWriter::settle(const Reader& store) {
  const std::lock_guard guard(mutex_);
  open_last_file();
  resume(store);
  tell_members();
}

void LogWriter::tell_members() {
  if (members_ != nullptr)
    members_->update_log_end() = {header_.file_number, end_, file_->size(), latest_millis_};
}

void LogWriter::follow() {
  if (members_ == nullptr) return;
  const UpdateLogEnd& shared = members_->update_log_end();
  const std::lock_guard guard(mutex_);
  if (!file_ || !file_->is_attached() || header_.file_number != shared.file_number) {
    std::shared_ptr<File> file = open_file(shared.file_number);
    const std::optional<Header> header = read_header(*file);
    if (!header) fail(Code::kBrokenData, "the update log's newest file was deleted", file->path());
    file_ = std::move(file);
    header_ = *header;
    header_.file_number = shared.file_number;
  }
  if (file_->size() != shared.file_size) file_->refresh_size();
  end_ = shared.offset;
  latest_millis_ = shared.latest_millis;
}

// The log holds every key and value, so a new file is no more readable than the database.
std::shared_ptr<File> LogWriter::open_file(uint64_t number) {
  const std::string path = file_path(prefix_, number);
  fs_.make_directories(parent_directory(path));
  if (!fs_.stat(path)) {
    const std::unique_ptr<File> database = open_as_model(fs_, model_path_);
    if (const File* model = database ? database.get() : file_.get()) {
      try {
        fs_.open(path, OpenMode::kCreatePrivate, {.mapped = false})->copy_permissions(*model);
      } catch (const Error& error) {
        if (error.code() != Code::kDuplication) throw;
      }
    }
  }
  return open_locked(fs_, path, OpenMode::kCreate, {}, lock_policy_);
}

void LogWriter::open_last_file() {
  const auto last_number = [&] {
    const std::vector<uint64_t> numbers = file_numbers(fs_, prefix_);
    return numbers.empty() ? 0 : numbers.back();
  };
  // Whoever held the lock may have gone on to another file meanwhile.
  do {
    header_.file_number = last_number();
    file_.reset();
    file_ = open_file(header_.file_number);
  } while (last_number() != header_.file_number);
}

void LogWriter::resume(const Reader& store) {
  const uint64_t number = header_.file_number;
  const std::optional<Header> found = read_header(*file_);
  if (!found) {
    file_.reset();
    return begin_file(number);
  }
  header_ = *found;
  header_.file_number = number;
  latest_millis_ = header_.latest_millis;

  MessageScanner scanner(*file_, header_.size);
  const auto skip_messages = [&] {
    for (UpdateLogEntry entry; scanner.next(entry);) {
      latest_millis_ = std::max(latest_millis_, entry.timestamp_millis);
    }
  };
  skip_messages();
  if (store_has_staged_commit(scanner, store)) {
    file_->write(scanner.offset(), Bytes(&kMessageMark, 1));
    skip_messages();
  }
  end_ = scanner.offset();
  if (end_ == file_->size()) return;
  // The file was cut off. It stays so, for readers to report.
  if (end_ > file_->size()) return begin_file(number + 1);

  // Tkrzw's reader cannot get past a tail, and old bytes must not turn up behind new messages.
  if (tail_may_hold_commits(*file_, end_)) keep_damaged_copy(fs_, *file_);
  seal_file();
}

void LogWriter::begin_file(uint64_t number) {
  const Header header{.cyclic_magic = 1, .file_number = number, .latest_millis = latest_millis_};
  std::shared_ptr<File> file = open_file(number);
  if (file->size() > kHeaderSize) {
    fail(Code::kInfeasible, "another database writes to this update log; give each its own prefix",
         file->path());
  }

  write_header(*file, header);
  file->sync();
  fs_.sync_directory(parent_directory(prefix_));
  file_ = std::move(file);
  header_ = header;
  end_ = kHeaderSize;
}

void LogWriter::sync(File& file) {
  latch_.run(prefix_, [&] { file.sync(); });
}

void LogWriter::store_header(uint64_t size, int64_t latest_millis) {
  Header header = header_;
  header.cyclic_magic = static_cast<uint8_t>(header.cyclic_magic % 255 + 1);
  header.size = size;
  header.latest_millis = latest_millis;
  write_header(*file_, header);
  header_ = header;
}

void LogWriter::seal_file() {
  file_->truncate(end_);
  if (end_ > header_.size) {
    sync(*file_);
    store_header(end_, latest_millis_);
  }
  sync(*file_);
}

UpdateLogEntry LogWriter::new_entry() const {
  UpdateLogEntry entry;
  entry.timestamp_millis = std::max(latest_millis_, wall_clock_micros() / 1000);
  entry.server_id = server_id_;
  entry.dbm_index = dbm_index_;
  return entry;
}

// If a store has failed, what did reach the file is erased, now or before the next commit.
void LogWriter::require_staged() {
  if (file_->is_attached()) return;
  file_->reattach();
  discard();
  File::fail_mapping(MappingState::kDetached, file_->path());
}

char* LogWriter::reserve(size_t size, int64_t millis) {
  latch_.check(prefix_);
  const std::lock_guard guard(mutex_);
  if (!file_->is_attached()) {
    file_->reattach();
    discard();
    file_->require_attached();
  }
  if (end_ >= max_file_size_ && end_ > kHeaderSize) {
    seal_file();
    tell_members();
    begin_file(header_.file_number + 1);
    tell_members();
  }
  if (end_ + size > file_->size()) {
    file_->grow(end_ + size + std::clamp(end_ / 8, 64 * kKiB, 16 * kMiB));
  }
  tell_members();
  latest_millis_ = millis;
  staged_size_ = size;
  probe_store(*file_, end_);
  return file_->data() + end_;
}

void LogWriter::stage(std::span<const Change> changes) {
  follow();
  const UpdateLogEntry blank = new_entry();
  size_t size = 0;
  for (const Change& change : changes) size += message_size(with_change(blank, change));
  char* const start = reserve(size, blank.timestamp_millis);
  char* out = start;
  for (const Change& change : changes) {
    if (out != start) *out = kMessageMark;
    out = store_unmarked_message(out, with_change(blank, change));
  }
  require_staged();
}

void LogWriter::stage_clear() {
  follow();
  const UpdateLogEntry entry = new_entry();
  store_unmarked_message(reserve(message_size(entry), entry.timestamp_millis), entry);
  require_staged();
}

void LogWriter::publish() noexcept {
  if (staged_size_ == 0) return;
  const std::lock_guard guard(mutex_);
  __atomic_store_n(file_->data() + end_, kMessageMark, __ATOMIC_RELEASE);
  try {
    if (!file_->is_attached()) file_->write(end_, Bytes(&kMessageMark, 1));
  } catch (...) {
    // The next open finds that the store has the commit.
    latch_.set_failed();
  }
  end_ += std::exchange(staged_size_, 0);
  tell_members();
}

void LogWriter::discard() noexcept { erase_range(*file_, end_, end_ + staged_size_); }

void LogWriter::flush() { flush(members_ == nullptr); }

void LogWriter::flush_header() {
  follow();
  flush(true);
}

void LogWriter::flush(bool with_header) {
  latch_.check(prefix_);
  std::unique_lock guard(mutex_);
  const std::shared_ptr<File> file = file_;
  const uint64_t end = end_;
  const int64_t latest_millis = latest_millis_;
  if (!file || end == header_.size) return;
  guard.unlock();
  sync(*file);
  guard.lock();

  if (with_header && file == file_ && end > header_.size) store_header(end, latest_millis);
}

void LogWriter::close() {
  latch_.check(prefix_);
  follow();
  seal_file();
  file_.reset();
}

}  // namespace tansu::ulog
