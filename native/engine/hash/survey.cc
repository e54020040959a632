#include "hash/survey.h"

namespace tansu::hash {
namespace {

// Tkrzw looks this far past the recorded size.
constexpr uint64_t kCheckedTailSize = 128 * kKiB;

bool is_possible_end(const HashFile& file, uint64_t end) {
  return end >= file.record_base() && end % file.layout().alignment() == 0 && file.covers(end);
}

bool is_clean(const HashFile& file, const Header& header) {
  const uint64_t end = header.recorded_size;
  if (!header.closed || header.torn || !is_possible_end(file, end)) return false;
  const uint64_t tail_end = std::min(file.file().size(), end + kCheckedTailSize);
  return find_nonzero(file.file(), end, tail_end) == tail_end;
}

std::optional<NotedMoment> trusted_moment(const HashFile& file, uint64_t boot_id) {
  const std::optional<Session> session = file.state().session();
  if (!session || boot_id == 0 || session->boot_id != boot_id ||
      session->file_id != file.file().id()) {
    return std::nullopt;
  }
  const std::optional<NotedMoment> moment = file.state().latest();
  return moment && is_possible_end(file, moment->end) ? moment : std::nullopt;
}

NotedMoment moment_from_header(const HashFile& file, const Header& header, uint64_t end) {
  const uint64_t section = end - file.record_base();
  const uint64_t live_bytes =
      std::min(section, header.layout.compact_bound(header.count, header.data_size));
  return {{end, header.count, header.data_size, live_bytes}, {header.opaque}};
}

}  // namespace

std::shared_ptr<HashFile> load_hash_file(std::shared_ptr<File> file, const Options& options,
                                         bool followed) {
  const Header header = read_header(*file);
  if (!passes_key_check(header, options.cipher_key)) {
    fail(Code::kPermission, "cipherKey is not the key that the file was encrypted with",
         file->path());
  }
  return std::make_shared<HashFile>(std::move(file), header.layout,
                                    make_value_codec(header.layout.codec, options.cipher_key),
                                    followed);
}

Survey survey_file(std::shared_ptr<HashFile> file, uint64_t boot_id) {
  const Header header = read_header(file->file());
  Survey survey{{std::move(file), header, {}}};
  const HashFile& found = *survey.open.file;
  if (header.has_state) {
    if (const std::optional<NotedMoment> moment = trusted_moment(found, boot_id)) {
      survey.open.moment = *moment;
      survey.condition = Condition::kLive;
      return survey;
    }
    survey.condition = Condition::kInterrupted;
  } else if (is_clean(found, header)) {
    survey.condition = Condition::kClean;
  }
  const bool clean = survey.condition == Condition::kClean;
  survey.open.moment =
      moment_from_header(found, header, clean ? header.recorded_size : found.file().size());
  return survey;
}

std::pair<ReplayBounds, CommitNote> plan_replay(const Survey& survey) {
  const HashFile& file = *survey.open.file;
  const Header& header = survey.open.header;
  const uint64_t recorded = header.recorded_size;
  ReplayBounds bounds{UINT64_MAX, UINT64_MAX, recorded, recorded};
  CommitNote note{header.opaque};
  if (!header.has_state) return {bounds, note};
  if (!file.layout().appending()) {
    const std::optional<NotedMoment> latest = file.state().latest();
    return {bounds, latest ? latest->note : note};
  }
  // The header may have reached the disk ahead of the records that it counts.
  if (const std::optional<Session> session = file.state().session()) {
    bounds.promised_end = std::max(session->start, file.state().durable_end());
    bounds.notes_from = session->start;
    note = session->note;
  }
  bounds.salvage_end = bounds.promised_end;
  return {bounds, note};
}

}  // namespace tansu::hash
