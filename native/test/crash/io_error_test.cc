// Whichever call to the disk fails, the write leaves no trace, reads go on, writing resumes once
// the disk works again, and the files reopen whole.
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
    calls_ = disk_.calls();
    mend_disk();
    if (!workload_.is_open()) workload_.open("open");
    workload_.verify();
    workload_.close();
    if (disk_.open_files() != 0) throw Violation("a file is left open");
  }

  uint64_t calls() const { return calls_; }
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
  uint64_t calls_ = 0;
  int errors_ = 0;
};

// Returns how many of the runs met their fault.
uint64_t fail_each_call(const Subject& subject, uint64_t seed, uint64_t stride) {
  constexpr size_t kCommits = 12;
  const std::string name = subject.name + ", seed " + std::to_string(seed);
  FaultRun faultless(subject, seed);
  telling(name, [&] { faultless.run(kCommits); });
  uint64_t struck = 0;
  uint64_t turn = 0;
  for (uint64_t call = 0; call < faultless.calls(); ++call) {
    for (const Fault fault : {Fault::kOnce, Fault::kUntilNoticed, Fault::kDiskFull}) {
      if (++turn % stride != 0) continue;
      FaultRun run(subject, seed);
      run.plant(fault, call);
      telling(name + ", fault " + std::to_string(static_cast<int>(fault)) + " at call " +
                  std::to_string(call),
              [&] { run.run(kCommits); });
      struck += run.has_struck() ? 1 : 0;
    }
  }
  return struck;
}

TEST_CASE("an I/O error at any call leaves no trace, and the work goes on") {
  const uint64_t wanted = soak_count();
  uint64_t total = 0;
  std::map<std::string, uint64_t> tally;
  for (uint64_t seed = 1; seed <= 2 || total < wanted; ++seed) {
    const uint64_t before = total;
    for (Subject subject : all_subjects()) {
      if (seed % 2 == 0) subject.options.durability = Durability::kDisk;
      uint64_t struck = 0;
      CHECK_NOTHROW(struck = fail_each_call(subject, seed, wanted > 0 ? 1 : 61));
      tally[subject.name] += struck;
      total += struck;
    }
    REQUIRE(total > before);
  }
  if (wanted == 0) return;
  tally["all, runs with an I/O error"] = total;
  for (const auto& [what, count] : tally) {
    std::printf("%8llu %s\n", static_cast<unsigned long long>(count), what.c_str());
  }
}

}  // namespace
}  // namespace tansu::test
