#pragma once

#include "command/dispatch.h"

namespace tansu {

// Commands that one pool thread runs in order. A batch owns all that it needs, and nothing in it
// is a JavaScript value.
class Batch {
 public:
  // `commands` is a run of (u32 size, command).
  Batch(uint32_t id, std::shared_ptr<Endpoint> target, std::shared_ptr<Endpoint> peer,
        Bytes commands);

  uint32_t id() const { return id_; }
  Access access() const { return access_; }
  Job& job() { return job_; }

  // Calls `let_others_start` once later batches can no longer change the results.
  void run(FileSystem& fs, std::function<void()> let_others_start) noexcept;

  // One result for each command, in pieces that each fit a Buffer. Fewer results than commands
  // means that the last one, a fault, stands for all the rest.
  std::vector<Output>& results() { return results_; }

 private:
  void run_commands(Call& call);
  void prefetch(Input upcoming) const noexcept;

  uint32_t id_;
  Access access_ = Access::kRead;
  std::shared_ptr<Endpoint> target_;
  std::shared_ptr<Endpoint> peer_;
  std::string commands_;
  std::function<void()> let_others_start_;
  Job job_{[this] { let_others_start_(); }};
  std::vector<Output> results_;
};

}  // namespace tansu
