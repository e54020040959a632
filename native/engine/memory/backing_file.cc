#include "memory/backing_file.h"

#include "io/own_path.h"
#include "io/paths.h"
#include "io/replacement.h"
#include "util/seconds.h"

namespace tansu {
namespace {

std::optional<int64_t> parse_seconds(Bytes text) {
  constexpr int64_t kLatest = INT64_MAX / kMicrosPerSecond - 1;
  const int64_t seconds = parse_decimal(text);
  if (seconds < 0 || seconds > kLatest) return std::nullopt;
  const size_t point = text.find('.');
  std::string fraction(point == Bytes::npos ? Bytes() : text.substr(point + 1));
  fraction.resize(6, '0');
  return seconds * kMicrosPerSecond + parse_decimal(fraction);
}

}  // namespace

BackingFile::BackingFile(const StoreContext& context)
    : fs_(context.fs),
      path_(context.path),
      file_(context.take_saved_file ? context.take_saved_file()
                                    : open_locked(fs_, path_, context.options.open_mode(),
                                                  kFlatAccess, context.options.lock)) {}

std::optional<int64_t> BackingFile::load(const std::function<void(Bytes, Bytes)>& accept) const {
  const std::shared_ptr<const File> source = file();
  FlatRecordReader reader(*source);
  for (Bytes key, value; reader.next(key, value);) accept(key, value);
  const auto stamp = reader.metadata().find("timestamp");
  return stamp == reader.metadata().end() ? std::nullopt : parse_seconds(stamp->second);
}

void BackingFile::sync() {
  file_->sync();
  fs_.sync_directory(parent_directory(path_));
}

void BackingFile::replace(const Content& content) {
  const std::unique_ptr<Replacement> replacement = draft();
  content(replacement->file());
  replacement->file().sync();
  check_path();
  replacement->install();
  adopt(*replacement);
  fs_.sync_directory(parent_directory(path_));
}

std::unique_ptr<Replacement> BackingFile::draft() const {
  return std::make_unique<Replacement>(fs_, path_, ".tmp.export", kFlatAccess, file().get());
}

void BackingFile::check_path() const { refuse_foreign_file(fs_, path_, *file()); }

std::shared_ptr<File> BackingFile::adopt(const Replacement& draft) {
  const std::lock_guard guard(mutex_);
  return std::exchange(file_, draft.shared_file());
}

std::shared_ptr<const File> BackingFile::file() const {
  const std::lock_guard guard(mutex_);
  return file_;
}

}  // namespace tansu
