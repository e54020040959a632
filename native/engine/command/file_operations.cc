// Calls on plain files and update logs.
#include <array>

#include "command/call.h"
#include "search/search.h"

namespace tansu {
namespace {

template <typename Body>
Code use_file(Call& call, OpenMode mode, Body body) {
  Call::as<PlainFile>(&call.target).use(mode, body);
  return Code::kSuccess;
}

Code run_file_open(Call& call, Input& in, Output& /*out*/) {
  const std::string path = read_path(in);
  Call::as<PlainFile>(&call.target).open(call.fs, path, read_options(in));
  return Code::kSuccess;
}

Code run_file_close(Call& call, Input& /*in*/, Output& /*out*/) {
  Call::as<PlainFile>(&call.target).close();
  return Code::kSuccess;
}

Code run_file_read(Call& call, Input& in, Output& out) {
  const uint64_t offset = in.count();
  const uint64_t size = in.count();
  return use_file(call, OpenMode::kRead, [&](const File& file) {
    if (offset + size > file.size()) {
      fail(Code::kInfeasible,
           "cannot read " + std::to_string(size) + " bytes at offset " + std::to_string(offset) +
               ": the file has " + std::to_string(file.size()),
           file.path());
    }
    if (size > kMaxValueSize) fail_too_large("read", size, kMaxValueSize);
    std::string scratch;
    out.bytes(size == 0 ? Bytes() : file.view(offset, size, scratch));
  });
}

// At the end, if no offset is given.
Code run_file_write(Call& call, Input& in, Output& out) {
  const std::optional<uint64_t> given = in.optional_count();
  return use_file(call, OpenMode::kWrite, [&](File& file) {
    const uint64_t offset = given.value_or(file.size());
    file.write(offset, in.bytes());
    out.count(offset);
  });
}

Code run_file_truncate(Call& call, Input& in, Output& /*out*/) {
  const uint64_t size = in.count();
  return use_file(call, OpenMode::kWrite,
                  [&](File& file) { size > file.size() ? file.grow(size) : file.truncate(size); });
}

Code run_file_synchronize(Call& call, Input& in, Output& /*out*/) {
  const bool hard = in.flag();
  const uint64_t offset = in.count();
  const uint64_t size = in.count();
  return use_file(call, OpenMode::kWrite, [&](File& file) {
    if (!hard) return;
    const bool is_part = size > 0 && offset + size < file.size();
    is_part ? file.sync_range(offset, size) : file.sync();
  });
}

Code run_file_get_size(Call& call, Input& /*in*/, Output& out) {
  return use_file(call, OpenMode::kRead, [&](const File& file) { out.count(file.size()); });
}

Code run_file_search(Call& call, Input& in, Output& out) {
  return use_file(call, OpenMode::kRead, [&](const File& file) {
    const Bytes mode = in.bytes();
    std::string pattern = in.text();
    out.list(search_lines(file, mode, std::move(pattern), in.count()));
  });
}

Code run_log_open(Call& call, Input& in, Output& /*out*/) {
  std::string prefix = read_path(in);
  Call::as<OpenUpdateLog>(&call.target) = std::make_unique<UpdateLogReader>(
      call.fs, std::move(prefix), static_cast<int64_t>(in.count()));
  return Code::kSuccess;
}

// One entry a call, so that all entries before a damaged one are handed out.
Code run_log_next(Call& call, Input& /*in*/, Output& out) {
  constexpr std::array<Bytes, 3> kTypeNames = {"set", "remove", "clear"};
  const OpenUpdateLog& log = Call::as<OpenUpdateLog>(&call.target);
  UpdateLogEntry entry;
  if (!log || !log->next(entry)) return Code::kNotFound;
  using enum UpdateLogEntry::Type;
  out.bytes(kTypeNames[static_cast<size_t>(entry.type)]);
  out.optional_bytes(entry.type == kClear ? std::nullopt : std::optional(entry.key));
  out.optional_bytes(entry.type == kSet ? std::optional(entry.value) : std::nullopt);
  out.f64(static_cast<double>(entry.timestamp_millis));
  out.u32(entry.server_id);
  out.u32(entry.dbm_index);
  return Code::kSuccess;
}

Code run_log_close(Call& call, Input& /*in*/, Output& /*out*/) {
  Call::as<OpenUpdateLog>(&call.target).reset();
  return Code::kSuccess;
}

constexpr std::array kFileOperations = {
    Operation{"fileOpen", Access::kWhole, run_file_open},
    Operation{"fileClose", Access::kWhole, run_file_close},
    Operation{"fileRead", Access::kWhole, run_file_read},
    Operation{"fileWrite", Access::kWhole, run_file_write},
    Operation{"fileTruncate", Access::kWhole, run_file_truncate},
    Operation{"fileSynchronize", Access::kWhole, run_file_synchronize},
    Operation{"fileGetSize", Access::kWhole, run_file_get_size},
    Operation{"fileSearch", Access::kWhole, run_file_search},
    Operation{"logOpen", Access::kWhole, run_log_open},
    Operation{"logNext", Access::kWhole, run_log_next},
    Operation{"logClose", Access::kWhole, run_log_close},
};

}  // namespace

std::span<const Operation> file_operations() { return kFileOperations; }

}  // namespace tansu
