// Whichever call to the disk fails, the write leaves no trace, reads go on, writing resumes once
// the disk works again, and the files reopen whole.
#include <cinttypes>
#include <cstdio>

#include "crash/workload.h"
#include "support/testing.h"

namespace tansu::test {
namespace {

enum class Fault : uint8_t { kOnce, kUntilNoticed, kDiskFull };

class FaultRun {
 public:
  FaultRun(const Subject& subject, uint64_t seed)
      : subject_(subject), seed_(seed), workload_(subject, disk_, seed) {}

  void plant(Fault fault, uint64_t call) {
    if (fault == Fault::kOnce) disk_.fail_call(call);
    if (fault == Fault::kUntilNoticed) disk_.fail_from_call(call);
    if (fault != Fault::kDiskFull) return;
    disk_.before_each_call([this, call](const DiskCall& now) {
      if (now.number == call) disk_.limit_space(disk_.used_space());
    });
  }

  void run(size_t commits) {
    surviving([&] { workload_.open("creation"); });
    for (const Workload::Step step : workload_.script(commits)) {
      surviving([&] { workload_.take(step); });
    }
    surviving([&] { workload_.take(Workload::Step::kHardSync); });
    check_crashes();
    surviving([&] { workload_.close(); });
    mend_disk();
    if (!workload_.is_open()) workload_.open("open");
    workload_.verify();
    workload_.close();
    if (disk_.open_files() != 0) throw Violation("a file is left open");
  }

  SimulatedDisk& disk() { return disk_; }
  bool has_struck() const { return disk_.failed_calls() > 0; }

 private:
  void mend_disk() {
    disk_.before_each_call(nullptr);
    disk_.heal();
  }

  template <typename Step>
  void surviving(Step step) {
    try {
      step();
      return;
    } catch (const Error& error) {
      // A background thread's failure may refuse one later write.
      const bool is_explained = has_struck() && (++errors_ <= 2 || disk_.failed_syncs() > 0);
      if (error.code() != Code::kSystem || !is_explained) throw;
    }
    if (workload_.is_open()) check_reads();
    check_crashes();
    mend_disk();
    // After a failed flush the database layer, or the store itself, wants to be reopened.
    const bool flush_failed = disk_.failed_syncs() > 0 && (workload_.was_flushing() || errors_ > 1);
    const bool is_stuck = workload_.is_open() && !workload_.is_healthy();
    if (is_stuck && disk_.failed_syncs() == 0 && subject_.options.access.mapped) {
      throw Violation("the store has given up, though no flush has failed");
    }
    if (flush_failed || is_stuck) {
      try {
        workload_.close();
      } catch (const Error& error) {
        if (error.code() != Code::kSystem) throw;
      }
    }
    if (!workload_.is_open()) workload_.open("recovery");
  }

  void check_reads() {
    telling("after the error", [&] { workload_.check_content(); });
  }

  void check_crashes() {
    const Crash killed = workload_.kill("the error");
    check_crash(killed.after_power_cut(seed_ + disk_.calls()));
    check_crash(killed);
  }

  void check_crash(const Crash& crash) {
    telling(crash.story, [&] {
      check_as_reader(subject_, crash);
      Workload recovered(subject_, *crash.disk, seed_, crash.history);
      recovered.open("recovery");
      recovered.verify();
    });
  }

  const Subject& subject_;
  uint64_t seed_;
  SimulatedDisk disk_;
  Workload workload_;
  int errors_ = 0;
};

// Returns how many of the runs met their fault.
uint64_t fail_each_call(const Subject& subject, uint64_t seed, uint64_t stride) {
  constexpr size_t kCommits = 12;
  const std::string name = subject.name + ", seed " + std::to_string(seed);
  // Any call can fail once. The lasting faults start at the calls that they affect.
  std::vector<std::pair<Fault, uint64_t>> faults;
  std::mutex mutex;
  FaultRun faultless(subject, seed);
  faultless.disk().before_each_call([&](const DiskCall& call) {
    const std::lock_guard guard(mutex);
    faults.emplace_back(Fault::kOnce, call.number);
    if (call.kind != DiskCall::Kind::kLook) faults.emplace_back(Fault::kUntilNoticed, call.number);
    if (call.name == "grow" || call.name == "write")
      faults.emplace_back(Fault::kDiskFull, call.number);
  });
  telling(name, [&] { faultless.run(kCommits); });
  uint64_t struck = 0;
  for (size_t i = seed % stride; i < faults.size(); i += stride) {
    const auto [fault, call] = faults[i];
    FaultRun run(subject, seed);
    run.plant(fault, call);
    telling(name + ", fault " + std::to_string(static_cast<int>(fault)) + " at call " +
                std::to_string(call),
            [&] { run.run(kCommits); });
    struck += run.has_struck() ? 1 : 0;
  }
  return struck;
}

TEST_CASE("an I/O error at any call leaves no trace, and the work goes on") {
  const uint64_t wanted = soak_count();
  uint64_t total = 0;
  for (uint64_t seed = 1; seed <= 2 || total < wanted; ++seed) {
    const uint64_t before = total;
    for (Subject subject : all_subjects()) {
      if (seed % 2 == 0) subject.options.durability = Durability::kDisk;
      uint64_t struck = 0;
      CHECK_NOTHROW(struck = fail_each_call(subject, seed, wanted > 0 ? 1 : 47));
      total += struck;
      if (wanted == 0) continue;
      std::printf("%8" PRIu64 " runs met an I/O error: %s, seed %" PRIu64 " (%" PRIu64 " so far)\n",
                  struck, subject.name.c_str(), seed, total);
      std::fflush(stdout);
    }
    REQUIRE(total > before);
  }
}

}  // namespace
}  // namespace tansu::test
