#pragma once

#include "skip/rewrite.h"

namespace tansu {

// The file that a skip database's path names now: opening, recovering, replacing and following it.
// The store's lock guards it: shared for the const calls, exclusive for the others.
class CurrentSkipFile {
 public:
  // Creates, truncates or recovers the file as the options say. They outlive this object.
  CurrentSkipFile(FileSystem& fs, std::string path, const Options& options);

  const std::shared_ptr<const SkipFile>& get() const { return file_; }
  SkipTarget target() const { return {fs_, path_, options_, file_->shared_file()}; }
  bool was_restored() const { return restored_; }
  // Where recovery kept the original, if it had to leave data behind.
  const std::string& kept_original() const { return kept_original_; }

  // Flushes a file from write_skip_file and opens it for reading. Needs no lock.
  std::shared_ptr<const SkipFile> prepare(const SkipDraft& draft) const;
  // Renames a prepared file into place. If it throws, the old one stands.
  void install(const SkipDraft& draft, std::shared_ptr<const SkipFile> file);
  // Makes installs durable. Needs no lock.
  void sync_directory() const;

  // Whether a writer has announced a new file. Makes no system call.
  bool is_stale() const;
  void refresh();

 private:
  void open_reader();
  void open_writer();
  std::shared_ptr<const SkipFile> open_view(const std::string& name) const;
  void replace_with(const SkipContent& content);
  void recover();
  void remove_leftovers() const;
  void set_replaced_flag(bool replaced) const;

  FileSystem& fs_;
  const std::string path_;
  const Options& options_;
  // The lock is on a handle of its own, since a frozen reader may keep file_ long after close.
  std::shared_ptr<File> locked_;
  std::shared_ptr<const SkipFile> file_;
  bool restored_ = false;
  std::string kept_original_;
};

// `base` with whatever the options set.
SkipLayout layout_with(SkipLayout base, const Options& options);

}  // namespace tansu
