#include "shard/commit_log.h"

#include <algorithm>

#include "io/own_path.h"
#include "io/paths.h"
#include "io/replacement.h"
#include "util/checksum.h"
#include "util/coding.h"

namespace tansu {
namespace {

constexpr Bytes kLogMagic = "TansuSCL";
constexpr uint32_t kLogVersion = 1;

// Offsets in the header. The checksum covers what comes before it; the rest changes.
constexpr size_t kVersionAt = 8;
constexpr size_t kShardsAt = 12;
constexpr size_t kBootIdAt = 16;
constexpr size_t kHeaderCrcAt = 24;
constexpr size_t kCreatingAt = 32;
constexpr size_t kRetiredAt = 40;
constexpr size_t kEndAt = 48;
constexpr size_t kFlushedAt = 56;

// The CRC, then the payload's size.
constexpr size_t kRecordHeadSize = 12;

enum LogOperation : char { kLogSet = 1, kLogRemove, kLogClear };
constexpr Bytes kClearPayload("\0\3", 2);

std::atomic_ref<uint64_t> header_word(const File& file, size_t offset) {
  return std::atomic_ref(*reinterpret_cast<uint64_t*>(file.data() + offset));
}

void seal_record(char* record, uint64_t payload_size) {
  store_le(record + 4, payload_size);
  store_le(record, crc32({record + 4, 8 + payload_size}));
}

// Takes one record off the front and gives its payload, which is empty if it is not all there.
Bytes take_payload(Bytes& records) {
  if (records.size() < kRecordHeadSize) return {};
  const auto size = load_le<uint64_t>(records.data() + 4);
  if (size > records.size() - kRecordHeadSize) return {};
  const Bytes payload = records.substr(kRecordHeadSize, size);
  records.remove_prefix(kRecordHeadSize + size);
  return payload;
}

uint64_t logged_size(Bytes bytes) { return var_size(bytes.size()) + bytes.size(); }

char* log_bytes(char* out, Bytes bytes) { return copy_bytes(store_var(out, bytes.size()), bytes); }

}  // namespace

CommitLog::CommitLog(FileSystem& fs, std::shared_ptr<File> file)
    : fs_(fs),
      file_(std::move(file)),
      settings_{load_le<uint32_t>(file_->data() + kShardsAt),
                header_word(*file_, kCreatingAt) == 1} {}

std::shared_ptr<CommitLog> CommitLog::adopt(FileSystem& fs, std::shared_ptr<File> file) {
  if (file->size() == 0) return nullptr;
  const char* header = file->data();
  if (file->size() < kFirstRecord || Bytes(header, kLogMagic.size()) != kLogMagic) {
    fail(Code::kBrokenData, "this is not the commit log of a sharded database; move it away",
         file->path());
  }
  if (const auto version = load_le<uint32_t>(header + kVersionAt); version > kLogVersion) {
    fail(Code::kNotImplemented,
         "the commit log has version " + std::to_string(version) + "; upgrade tansu-dbm to open it",
         file->path());
  }
  if (load_le<uint32_t>(header + kHeaderCrcAt) != crc32({header, kHeaderCrcAt})) {
    fail_damaged("the commit log's header fails its checksum", 0, file->path());
  }
  auto log = std::make_shared<CommitLog>(fs, std::move(file));
  if (const size_t shards = log->settings().shards; shards == 0 || shards > 99999) {
    fail_damaged("the commit log has an impossible shard count", kShardsAt, log->file().path());
  }
  return log;
}

std::shared_ptr<CommitLog> CommitLog::open_for_reading(FileSystem& fs, const std::string& path) {
  try {
    return adopt(fs, fs.open(path, OpenMode::kRead, {}));
  } catch (const Error& error) {
    if (error.code() != Code::kNotFound) throw;
    return nullptr;
  }
}

std::shared_ptr<CommitLog> CommitLog::install(FileSystem& fs, const std::string& path,
                                              const Settings& settings, Bytes records,
                                              CommitLog* previous, const File* model) {
  if (previous != nullptr) refuse_foreign_file(fs, path, previous->file());
  std::string header(kFirstRecord, '\0');
  copy_bytes(header.data(), kLogMagic);
  store_le(&header[kVersionAt], kLogVersion);
  store_le(&header[kShardsAt], static_cast<uint32_t>(settings.shards));
  store_le(&header[kBootIdAt], fs.boot_id());
  store_le(&header[kHeaderCrcAt], crc32({header.data(), kHeaderCrcAt}));
  store_le(&header[kCreatingAt], uint64_t{settings.creating});
  store_le(&header[kEndAt], kFirstRecord + records.size());
  store_le(&header[kFlushedAt], kFirstRecord + records.size());

  Replacement replacement(fs, path, ".new", {}, model);
  replacement.file().write(0, header);
  replacement.file().write(kFirstRecord, records);
  replacement.file().sync();
  auto log = std::make_shared<CommitLog>(fs, replacement.shared_file());
  log->end_ = log->flushed_end_ = kFirstRecord + records.size();
  if (previous == nullptr) {
    replacement.install();
    return log;
  }
  log->cipher_kind_ = previous->cipher_kind_;
  log->cipher_ = previous->cipher_;
  previous->retire([&] { replacement.install(); });
  return log;
}

// The mark comes first, so that a writer killed in between leaves no reader on a dead file.
template <typename Unlink>
void CommitLog::retire(Unlink unlink) {
  header_word(*file_, kRetiredAt) = 1;
  try {
    unlink();
  } catch (...) {
    header_word(*file_, kRetiredAt) = 0;
    throw;
  }
}

bool CommitLog::is_at(const std::string& path) const {
  const std::optional<FileInfo> named = fs_.stat(path);
  return named && named->id == file_->id();
}

void CommitLog::remove() {
  // The name may belong to a new database by now.
  if (!is_at(file_->path())) return;
  retire([&] { fs_.remove(file_->path()); });
  fs_.sync_directory(parent_directory(file_->path()));
}

std::string CommitLog::clear_record() {
  std::string record(kRecordHeadSize, '\0');
  record += kClearPayload;
  seal_record(record.data(), kClearPayload.size());
  return record;
}

void CommitLog::require_shards(size_t count) const {
  if (settings().shards == count) return;
  fail(Code::kInvalidArgument,
       "the log has commits for " + std::to_string(settings().shards) + " shards, not " +
           std::to_string(count) + "; open the database with that numShards first",
       file_->path());
}

uint64_t CommitLog::announced_end() const { return header_word(*file_, kEndAt); }

bool CommitLog::is_retired() const { return header_word(*file_, kRetiredAt) != 0; }

Bytes CommitLog::intact_records(uint64_t offset, bool salvage) const {
  // Within one boot nothing that was written is lost. After it, only what was flushed is certain.
  const uint64_t boot = fs_.boot_id();
  const bool same_boot = boot != 0 && boot == load_le<uint64_t>(file_->data() + kBootIdAt);
  const uint64_t flushed = header_word(*file_, kFlushedAt);
  const uint64_t written = announced_end();
  const uint64_t certain = same_boot ? std::max(written, flushed) : flushed;
  if (written > file_->size()) file_->refresh_size();

  const uint64_t limit = same_boot && !salvage ? std::min(written, file_->size()) : file_->size();
  const Bytes all = Bytes(file_->data(), limit).substr(std::min(offset, limit));
  size_t intact = 0;
  for (Bytes rest = all;; intact = all.size() - rest.size()) {
    const char* record = rest.data();
    const Bytes payload = take_payload(rest);
    if (payload.empty() || load_le<uint32_t>(record) != crc32({record + 4, 8 + payload.size()})) {
      break;
    }
  }
  if (offset + intact < certain && !salvage) {
    fail_damaged("a commit fails its checksum", offset + intact, file_->path());
  }
  return all.substr(0, intact);
}

void CommitLog::replay(Bytes records, Bytes cipher_key, const Visitor& visit) const {
  const auto fail_malformed = [&] {
    fail(Code::kBrokenData, "a commit cannot be decoded; check the cipherKey", file_->path());
  };
  auto kind = CodecKind::kNone;
  std::shared_ptr<const Codec> cipher;
  const auto take = [&](Bytes& payload, std::string& plain, size_t most) {
    Bytes bytes;
    if (!take_str(payload, bytes) || (cipher && !cipher->decode(bytes, plain))) fail_malformed();
    if (cipher) bytes = plain;
    if (bytes.size() > most) fail_malformed();
    return bytes;
  };

  std::string key;
  std::string value;
  for (Bytes payload = take_payload(records); !payload.empty(); payload = take_payload(records)) {
    if (const auto wanted = static_cast<CodecKind>(payload.front()); wanted != kind) {
      if (wanted > CodecKind::kAes) fail_malformed();
      kind = wanted;
      cipher = make_codec(kind, cipher_key);
    }
    for (payload.remove_prefix(1); !payload.empty();) {
      const char operation = payload.front();
      payload.remove_prefix(1);
      if (operation == kLogClear) {
        visit(nullptr);
        continue;
      }
      if (operation != kLogSet && operation != kLogRemove) fail_malformed();
      Change change{take(payload, key, kMaxKeySize), std::nullopt};
      if (operation == kLogSet) change.value = take(payload, value, kMaxValueSize);
      visit(&change);
    }
  }
}

void CommitLog::encrypt_with(CodecKind kind, Bytes cipher_key) {
  cipher_ = make_codec(kind, cipher_key);
  cipher_kind_ = kind;
}

void CommitLog::make_room(uint64_t size) {
  try {
    file_->grow(align_up(size + std::min(size, 4 * kMiB), 4 * kKiB));
  } catch (const Error&) {
    file_->grow(size);
  }
}

template <typename Fill>
void CommitLog::append_record(uint64_t payload_size, Fill fill) {
  const uint64_t start = end();
  const uint64_t stop = start + kRecordHeadSize + payload_size;
  if (stop > file_->size()) make_room(stop);
  char* record = file_->data() + start;
  fill(record + kRecordHeadSize);
  seal_record(record, payload_size);
  header_word(*file_, kEndAt).store(stop, std::memory_order_release);
  end_.store(stop, std::memory_order_release);
}

void CommitLog::append_as_given(std::span<const Change> changes) {
  uint64_t size = 1;
  for (const Change& change : changes) {
    size += 1 + logged_size(change.key) + (change.value ? logged_size(*change.value) : 0);
  }
  append_record(size, [&](char* out) {
    *out++ = static_cast<char>(cipher_kind_);
    for (const Change& change : changes) {
      *out++ = change.value ? kLogSet : kLogRemove;
      out = log_bytes(out, change.key);
      if (change.value) out = log_bytes(out, *change.value);
    }
  });
}

void CommitLog::append(std::span<const Change> changes) {
  if (!cipher_) {
    append_as_given(changes);
    return;
  }
  std::vector<std::string> texts(2 * changes.size());
  std::vector<Change> encrypted(changes.size());
  for (size_t i = 0; i < changes.size(); ++i) {
    cipher_->encode(changes[i].key, texts[2 * i]);
    encrypted[i].key = texts[2 * i];
    if (const std::optional<Bytes>& value = changes[i].value) {
      cipher_->encode(*value, texts[2 * i + 1]);
      encrypted[i].value = texts[2 * i + 1];
    }
  }
  append_as_given(encrypted);
}

void CommitLog::append_clear() {
  append_record(kClearPayload.size(), [](char* out) { copy_bytes(out, kClearPayload); });
}

void CommitLog::flush() {
  const std::lock_guard guard(flushing_);
  if (flush_failure_) std::rethrow_exception(flush_failure_);
  try {
    if (const uint64_t written = end(); written != flushed_end_) {
      file_->sync();
      header_word(*file_, kFlushedAt) = flushed_end_ = written;
    }
    if (!name_is_durable_) fs_.sync_directory(parent_directory(file_->path()));
    name_is_durable_ = true;
  } catch (...) {
    flush_failure_ = std::current_exception();
    throw;
  }
}

void CommitLog::finish_creation() {
  settings_.creating = false;
  header_word(*file_, kCreatingAt) = 0;
  file_->sync();
}

}  // namespace tansu
