// Skip and in-memory stores are saved by replacing their file. This is one such save, in steps, so
// that several shards can save one moment, and all of them or none.
#pragma once

#include "io/replacement.h"
#include "store/options.h"
#include "util/job.h"

namespace tansu {

// The fields apply to a skip store only.
struct SaveRequest {
  SyncOptions sync = {};
  // The settings of a rebuild.
  const Options* rebuild = nullptr;
  // Saves no records, and drops those that are queued. Every step runs within one exclusive hold.
  bool clears = false;
};

// The steps come in this order. A store has one save at a time, and perhaps one that clears.
class StagedSave {
 public:
  virtual ~StagedSave() = default;

  // Fixes the moment. False if there is nothing to save. The caller holds the lock: exclusively
  // for a skip store, else at least shared.
  virtual bool capture() = 0;
  // Completes and flushes the new file under its temporary name. Needs no lock.
  virtual Replacement& write(Job& job) = 0;

  // The caller holds the lock exclusively for the rest.

  // Whether a clear has come since capture(), so that the save must start again.
  virtual bool is_overtaken() const { return false; }
  // The last step that may fail: checks that the path is still ours, and warns readers.
  virtual void announce() = 0;
  // Goes on with the new file. The old one stays locked for as long as this object lives.
  virtual void adopt() noexcept = 0;
  // After a failure, in place of the steps that are left.
  virtual void abandon() noexcept {}
};

}  // namespace tansu
