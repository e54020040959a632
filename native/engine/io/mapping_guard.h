// Touching a mapped page raises SIGBUS if another program has truncated the file or the disk cannot
// read it. The process survives that: the page reads as zeros, no later store into the mapping
// reaches the file (so the file is as a kill would have left it), and every call on the File
// throws.
//
// Code that reads through a mapping cannot tell, so whoever hands out its result must ask here.
#pragma once

#include <atomic>
#include <string>

namespace tansu {
namespace detail {

// The open files that have faulted.
extern std::atomic<int> faulted_files;
void check_faulted_files(const std::string& path);

}  // namespace detail

// Throws SYSTEM_ERROR if a file of the database at `path` has faulted and is still open. Those are
// `path` itself, its companions (`path.*`) and its shards (`name-*`, in any directory).
// Call it after the last use of mapped bytes. It costs one load while all is well.
inline void check_mappings(const std::string& path) {
  std::atomic_signal_fence(std::memory_order_seq_cst);
  if (detail::faulted_files.load(std::memory_order_relaxed) != 0) detail::check_faulted_files(path);
}

}  // namespace tansu
