#pragma once

#include "skip/rewrite.h"
#include "store/store.h"

namespace tansu {

// The file that a skip database's path names now: opening, recovering, replacing and following it.
// The store's lock guards it: shared for the const calls, exclusive for the others.
class CurrentSkipFile {
 public:
  // Creates, truncates or recovers the file as the options say. They outlive this object.
  CurrentSkipFile(const StoreContext& context, const Options& options);

  const std::shared_ptr<const SkipFile>& get() const { return file_; }
  SkipTarget target() const { return {fs_, path_, options_, file_->shared_file()}; }
  bool was_restored() const { return restored_; }
  // Where recovery kept the original, if it had to leave data behind.
  const std::string& kept_original() const { return kept_original_; }

  // Flushes a file from write_skip_file and opens it for reading. Needs no lock.
  std::shared_ptr<const SkipFile> prepare(const SkipDraft& draft) const;
  // Comes before the rename, so that no death of ours can leave a reader on the old file unawares.
  void announce() const;
  // Goes on with a prepared file. Returns what holds the old one's lock.
  std::shared_ptr<File> adopt(const SkipDraft& draft, std::shared_ptr<const SkipFile> file);
  // Makes renames durable. Needs no lock.
  void sync_directory() const;

  // Whether a writer has announced a new file. Makes no system call.
  bool is_stale() const;
  void refresh();

 private:
  void open_reader();
  void show_saved_file();
  void open_writer();
  std::shared_ptr<const SkipFile> open_view(const std::string& name) const;
  void replace_with(const SkipContent& content);
  void recover();
  void remove_leftovers() const;
  void set_replaced_flag(bool replaced) const;

  FileSystem& fs_;
  const std::string path_;
  const Options& options_;
  const decltype(StoreContext::take_saved_file) take_saved_file_;
  // The lock is on a handle of its own, since a frozen reader may keep file_ long after close.
  std::shared_ptr<File> locked_;
  std::shared_ptr<const SkipFile> file_;
  bool restored_ = false;
  std::string kept_original_;
};

// `base` with whatever the options set.
SkipLayout layout_with(SkipLayout base, const Options& options);

}  // namespace tansu
