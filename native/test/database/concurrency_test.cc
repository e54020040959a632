// Threads that share one database. async/model_test.cc has them all at work together.
#include <future>

#include "support/scopes.h"
#include "support/simulated_disk.h"

namespace tansu::test {

TEST_SUITE("threads") {
  TEST_CASE("durable commits that wait together share a flush, and all survive a power cut") {
    constexpr uint64_t kThreads = 12;
    for (const auto& [name, options] : disk_layouts(durable_options())) {
      CAPTURE(name);
      SimulatedDisk disk;
      Scope scope;
      scope.open(disk, "/" + name, options);
      put_record(scope, "first", "");
      const uint64_t syncs = disk.syncs();
      // The first flush lasts until every thread has written.
      disk.before_each_call([&](const DiskCall& call) {
        if (call.kind != DiskCall::Kind::kSync) return;
        wait_until([&] { return count_in(scope) > kThreads; });
      });
      std::vector<std::future<void>> writers;
      writers.reserve(kThreads);
      for (uint64_t i = 0; i < kThreads; ++i) {
        writers.push_back(
            std::async(std::launch::async, [&, i] { put_record(scope, std::to_string(i), ""); }));
      }
      for (auto& writer : writers) writer.get();
      disk.before_each_call(nullptr);
      CHECK(disk.syncs() - syncs <= 2);
      for (uint64_t seed = 0; seed < 5; ++seed) {
        const auto rebooted = disk.after_power_cut(seed);
        Scope survivor;
        survivor.open(*rebooted, "/" + name, options);
        CHECK(count_in(survivor) == kThreads + 1);
      }
    }
  }

  TEST_CASE("after a failed flush, writes are refused until the database is reopened") {
    for (const auto& [name, options] : disk_layouts(durable_options())) {
      CAPTURE(name);
      SimulatedDisk disk;
      Scope scope;
      scope.open(disk, "/" + name, options);
      put_record(scope, "kept", "yes");
      disk.before_each_call([&](const DiskCall& call) {
        if (call.kind == DiskCall::Kind::kSync) disk.fail_call(call.number);
      });
      CHECK(code_thrown_by([&] { put_record(scope, "doubtful", ""); }) == Code::kSystem);
      disk.before_each_call(nullptr);
      disk.heal();

      Caller caller;
      Job job;
      Scope transaction;
      transaction.derive(scope, Scope::Kind::kExclusive, caller);
      put_record(transaction, "refused", "yes");
      CHECK(code_thrown_by([&] { transaction.commit(caller); }) == Code::kSystem);
      CHECK(code_thrown_by([&] { put_record(scope, "refused", "yes"); }) == Code::kSystem);
      CHECK(code_thrown_by([&] { scope.clear(caller); }) == Code::kSystem);
      CHECK(code_thrown_by([&] { scope.database().synchronize({}); }) == Code::kSystem);
      CHECK(code_thrown_by([&] { scope.database().rebuild({}, job); }) == Code::kSystem);
      CHECK(value_in(scope, "kept") == "yes");

      code_thrown_by([&] { scope.close(); });
      scope.open(disk, "/" + name, options);
      put_record(scope, "later", "yes");
      for (uint64_t seed = 0; seed < 5; ++seed) {
        const auto rebooted = disk.after_power_cut(seed);
        Scope survivor;
        survivor.open(*rebooted, "/" + name, options);
        CHECK(value_in(survivor, "kept") == "yes");
        CHECK(value_in(survivor, "later") == "yes");
        CHECK(value_in(survivor, "refused").empty());
      }
    }
  }

  TEST_CASE("readers go on while writable handles come and go") {
    for (const auto& [name, options] : disk_layouts()) {
      CAPTURE(name);
      const TempDir dir;
      const std::string path = dir / name;
      std::atomic<uint64_t> written{0};
      const auto write = [&, &writing = options](const std::string& prefix, int rounds) {
        for (int round = 0; round < rounds; ++round) {
          Scope writer;
          writer.open(FileSystem::system(), path, writing);
          put_record(writer, prefix + std::to_string(round), "");
          ++written;
        }
      };
      write("first", 1);
      Options reading = options;
      reading.read_only = true;
      Scope reader;
      reader.open(FileSystem::system(), path, reading);

      const int rounds = soak_rounds(500) / 100;
      auto one = std::async(std::launch::async, write, "a", rounds);
      auto another = std::async(std::launch::async, write, "b", rounds);
      while (one.wait_for(std::chrono::milliseconds(1)) != std::future_status::ready) {
        const uint64_t least = written;
        Scope snapshot;
        snapshot.derive(reader, Scope::Kind::kSnapshot, {});
        Job job;
        const VerifyReport report = reader.database().verify(job);
        CHECK(report.problems.empty());
        CHECK(count_in(snapshot) >= least);
        CHECK(count_in(snapshot) <= report.records);
      }
      one.get();
      another.get();
      CHECK(count_in(reader) == written);
    }
  }

  TEST_CASE("a wait for another thread's transaction ends with its patience, or when interrupted") {
    RwLock lock;
    const std::string path = "casket";
    Reservation reservation(lock, path);
    reservation.take(std::nullopt);
    CHECK(code_thrown_by([&] { reservation.take(std::nullopt); }) == Code::kPrecondition);
    const auto write_elsewhere = [&](Reservation::Patience patience, bool interrupted) {
      return std::async(std::launch::async, [&reservation, patience, interrupted] {
        const Interruption interruption([=] { return interrupted; });
        return code_thrown_by([&] { reservation.lock_unreserved(patience); });
      });
    };
    CHECK(write_elsewhere(std::chrono::milliseconds(1), false).get() == Code::kInfeasible);
    CHECK(write_elsewhere(std::nullopt, true).get() == Code::kCanceled);
    auto patient = write_elsewhere(std::nullopt, false);
    CHECK(patient.wait_for(std::chrono::milliseconds(30)) == std::future_status::timeout);
    reservation.give_back();
    CHECK(patient.get() == Code::kSuccess);
  }
}

}  // namespace tansu::test
