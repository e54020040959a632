#include "tree/log_replay.h"

#include "io/paths.h"

namespace tansu::tree {

// Deltas are gathered across commits, so that their cache misses overlap.
void replay(RedoLog& log, Moment& moment) {
  std::array<Delta, 64> batch;
  size_t count = 0;
  const auto put_batch = [&] { moment.put({batch.data(), std::exchange(count, 0)}); };
  try {
    while (std::optional<Bytes> commit = log.read_next()) {
      while (const Delta delta = Delta::take(*commit)) {
        batch[count++] = delta;
        if (count == batch.size()) put_batch();
      }
    }
  } catch (const Error&) {
    put_batch();
    throw;
  }
  put_batch();
}

Logs replay_chain(const LogHome& home, uint64_t sequence, OpenMode mode, Moment& moment) {
  Logs logs;
  while (logs.empty() || logs.back()->is_sealed()) {
    std::shared_ptr<RedoLog> log = RedoLog::open(home, sequence++, mode);
    if (!log) break;
    moment.retain(log);
    replay(*log, moment);
    logs.push_back(std::move(log));
  }
  return logs;
}

bool note_loss(const RedoLog& log, uint64_t boot_id, RecoveryNotes& notes) {
  const LogLoss loss = log.loss(boot_id);
  if (loss == LogLoss::kNone) return false;
  const bool damaged = loss == LogLoss::kDamaged;
  notes.add("the redo log " + base_name(log.file().path()) +
                (damaged ? " is damaged" : " was not flushed") + " at offset " +
                std::to_string(log.end()) + ", and the commits from there on were not applied",
            damaged);
  return true;
}

}  // namespace tansu::tree
