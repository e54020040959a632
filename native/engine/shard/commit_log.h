// The file `<path>.commit`: the commits of a sharded database that its shards may not have yet.
// It is only ever appended to, or replaced whole. docs/formats/shards.md has the bytes.
#pragma once

#include <mutex>

#include "store/store.h"

namespace tansu {

class CommitLog {
 public:
  static constexpr uint64_t kFirstRecord = 64;

  struct Settings {
    size_t shards = 0;
    // Shards that are missing have yet to be created.
    bool creating = false;
  };

  // Gets each change, or null for a clear.
  using Visitor = std::function<void(const Change*)>;

  // `file` is mapped. Null if it is empty: a writer has only just claimed the name.
  static std::shared_ptr<CommitLog> adopt(FileSystem& fs, std::shared_ptr<File> file);
  // Null if there is no log.
  static std::shared_ptr<CommitLog> open_for_reading(FileSystem& fs, const std::string& path);
  // Puts a locked log with these records in place of `previous`, if any, and tells its readers.
  // The caller must flush() before it relies on the name. `model` gives the permissions.
  static std::shared_ptr<CommitLog> install(FileSystem& fs, const std::string& path,
                                            const Settings& settings, Bytes records,
                                            CommitLog* previous, const File* model);
  // A record for install().
  static std::string clear_record();

  CommitLog(FileSystem& fs, std::shared_ptr<File> file);

  const File& file() const { return *file_; }
  bool is_at(const std::string& path) const;
  Settings settings() const { return settings_; }
  // Throws unless the log is for that many shards.
  void require_shards(size_t count) const;
  // Where the writer says that its last commit ends.
  uint64_t announced_end() const;
  // Whether the writer is about to replace or remove this file, or has.
  bool is_retired() const;

  // The whole records from `offset` on. Throws if one that must be there is damaged, unless told to
  // `salvage`.
  Bytes intact_records(uint64_t offset, bool salvage = false) const;
  void replay(Bytes records, Bytes cipher_key, const Visitor& visit) const;

  // For the writer. Appending is for one thread at a time; flush() may run beside it.

  uint64_t end() const { return end_.load(std::memory_order_acquire); }
  // Keeps keys and values as secret as the shards do.
  void encrypt_with(CodecKind kind, Bytes cipher_key);
  void append(std::span<const Change> changes);
  void append_clear();
  void flush();
  void finish_creation();
  void remove();

 private:
  template <typename Fill>
  void append_record(uint64_t payload_size, Fill fill);
  void append_as_given(std::span<const Change> changes);
  void make_room(uint64_t size);
  template <typename Unlink>
  void retire(Unlink unlink);

  FileSystem& fs_;
  std::shared_ptr<File> file_;
  Settings settings_;
  CodecKind cipher_kind_ = CodecKind::kNone;
  std::shared_ptr<const Codec> cipher_;
  // The writer does not read these back from the file, which another program could change.
  std::atomic<uint64_t> end_{0};
  std::mutex flushing_;
  uint64_t flushed_end_ = 0;
  bool name_is_durable_ = false;
  std::exception_ptr flush_failure_;
};

}  // namespace tansu
