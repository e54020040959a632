#include "shard/save_marker.h"

#include <set>

#include "io/paths.h"
#include "shard/commit_log.h"
#include "shard/sharded_store.h"
#include "util/checksum.h"
#include "util/coding.h"

namespace tansu {
namespace {

constexpr Bytes kMarkerMagic = "TansuSAV";
constexpr uint32_t kMarkerVersion = 1;
constexpr size_t kMarkerVersionAt = 8;
constexpr size_t kMarkerCrcAt = 12;
constexpr size_t kMarkerShardsAt = 16;
constexpr size_t kMarkerFlagsAt = 20;
constexpr uint64_t kMaxMarkerSize = 128 * kKiB;

std::unique_ptr<File> open_marker(FileSystem& fs, const std::string& path) {
  try {
    return fs.open(shard_save_marker_path(path), OpenMode::kRead, {.mapped = false});
  } catch (const Error& error) {
    if (error.code() != Code::kNotFound) throw;
    return nullptr;
  }
}

// It must not lead a rename to any file but a temporary one of the shard's.
bool is_temporary_suffix(Bytes suffix) {
  return suffix.starts_with(".tmp.") &&
         suffix.find_first_not_of("abcdefghijklmnopqrstuvwxyz.") == Bytes::npos;
}

SaveMarker parse_marker(const File& file, size_t shards) {
  const auto require = [&](bool holds) {
    if (holds) return;
    fail(Code::kBrokenData,
         "the marker of an interrupted save is damaged; remove it to open the shards as they are, "
         "some perhaps a save behind",
         file.path());
  };
  std::string scratch;
  const Bytes bytes = file.view(0, std::min(file.size(), kMaxMarkerSize), scratch);
  require(bytes.size() >= kMarkerFlagsAt && bytes.starts_with(kMarkerMagic));
  if (const auto version = load_le<uint32_t>(&bytes[kMarkerVersionAt]); version > kMarkerVersion) {
    fail(
        Code::kNotImplemented,
        "the save marker has version " + std::to_string(version) + "; upgrade tansu-dbm to open it",
        file.path());
  }
  require(load_le<uint32_t>(&bytes[kMarkerCrcAt]) == crc32(bytes.substr(kMarkerShardsAt)));
  if (const auto count = load_le<uint32_t>(&bytes[kMarkerShardsAt]); count != shards) {
    fail(Code::kInvalidArgument,
         "the interrupted save is of " + std::to_string(count) + " shards, not " +
             std::to_string(shards) + "; open the database with that numShards first",
         file.path());
  }
  const Bytes body = bytes.substr(kMarkerFlagsAt);
  require(body.size() > shards && is_temporary_suffix(body.substr(shards)));
  return {std::string(body.substr(shards)), std::vector<bool>(body.begin(), body.begin() + shards)};
}

bool has_truncation_pending(FileSystem& fs, const std::string& path) {
  const auto log = CommitLog::open_for_reading(fs, shard_commit_log_path(path));
  return log && !log->intact_records(CommitLog::kFirstRecord).empty();
}

bool names_file(FileSystem& fs, const std::string& path, const File* file) {
  const std::optional<FileInfo> named = fs.stat(path);
  return named ? file != nullptr && named->id == file->id() : file == nullptr;
}

}  // namespace

std::optional<SaveMarker> SaveMarker::read(FileSystem& fs, const std::string& path, size_t shards) {
  const std::unique_ptr<File> file = open_marker(fs, path);
  return file ? std::optional(parse_marker(*file, shards)) : std::nullopt;
}

void SaveMarker::install(FileSystem& fs, const std::string& path, const File& model) const {
  std::string bytes(kMarkerFlagsAt, '\0');
  bytes.append(saved.begin(), saved.end()).append(suffix);
  copy_bytes(bytes.data(), kMarkerMagic);
  store_le(&bytes[kMarkerVersionAt], kMarkerVersion);
  store_le(&bytes[kMarkerShardsAt], static_cast<uint32_t>(saved.size()));
  store_le(&bytes[kMarkerCrcAt], crc32(Bytes(bytes).substr(kMarkerShardsAt)));
  Replacement marker(fs, shard_save_marker_path(path), ".new", {.mapped = false}, &model);
  marker.file().write(0, bytes);
  marker.file().sync();
  marker.install();
}

void SaveMarker::rename_files(FileSystem& fs, const std::string& path,
                              const std::vector<std::string>& shard_paths) const {
  fs.sync_directory(parent_directory(path));
  for (size_t i = 0; i < saved.size(); ++i) {
    const std::string from = shard_paths[i] + suffix;
    if (saved[i] && fs.stat(from)) fs.rename(from, shard_paths[i]);
  }
}

void SaveMarker::retire(FileSystem& fs, const std::string& path,
                        const std::vector<std::string>& shard_paths) {
  sync_directories_of(fs, shard_paths);
  fs.remove(shard_save_marker_path(path));
  // If it came back after a power cut, it would vouch for the next save's half-written files.
  fs.sync_directory(parent_directory(path));
}

void sync_directories_of(FileSystem& fs, const std::vector<std::string>& paths) {
  std::set<std::string> directories;
  for (const std::string& path : paths) directories.insert(parent_directory(path));
  for (const std::string& directory : directories) fs.sync_directory(directory);
}

// The files are opened between two looks at the marker, and then found to have kept their names.
SavedShards open_saved_shards(FileSystem& fs, const std::string& path,
                              const std::vector<std::string>& shard_paths, const FileAccess& access,
                              const LockPolicy& policy) {
  constexpr int kMostAttempts = 1000;
  for (int attempt = 0; attempt < kMostAttempts; ++attempt) {
    const std::unique_ptr<File> marker_file = open_marker(fs, path);
    SaveMarker marker{{}, std::vector<bool>(shard_paths.size())};
    if (marker_file) marker = parse_marker(*marker_file, shard_paths.size());
    SavedShards shards;
    for (size_t i = 0; i < shard_paths.size(); ++i) {
      std::unique_ptr<File> file;
      try {
        if (marker.saved[i]) {
          file = open_locked(fs, shard_paths[i] + marker.suffix, OpenMode::kRead, access, policy);
        }
      } catch (const Error& error) {
        if (error.code() != Code::kNotFound) throw;
      }
      if (!file) file = open_locked(fs, shard_paths[i], OpenMode::kRead, access, policy);
      shards.files.push_back(std::move(file));
    }
    shards.is_truncated = has_truncation_pending(fs, path);
    bool unchanged = names_file(fs, shard_save_marker_path(path), marker_file.get());
    for (size_t i = 0; i < shard_paths.size(); ++i) {
      File& file = *shards.files[i];
      unchanged = unchanged && names_file(fs, file.path(), &file);
      file.set_path(shard_paths[i]);
    }
    if (unchanged) return shards;
  }
  fail(Code::kInfeasible, "the shards change too fast to be read as one; try again", path);
}

std::vector<std::string> find_saved_shard_paths(FileSystem& fs, const std::string& path,
                                                std::vector<std::string> shard_paths) {
  if (const auto marker = SaveMarker::read(fs, path, shard_paths.size())) {
    for (size_t i = 0; i < shard_paths.size(); ++i) {
      const std::string newer = fs.resolve(shard_paths[i]) + marker->suffix;
      if (marker->saved[i] && fs.stat(newer)) shard_paths[i] = newer;
    }
  }
  return shard_paths;
}

}  // namespace tansu
