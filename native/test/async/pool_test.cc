#include <random>

#include "async/pool_client.h"
#include "support/simulated_disk.h"

namespace tansu::test {
namespace {

// Holds up the disk calls that it picks, until it is opened.
class DiskGate {
 public:
  DiskGate(SimulatedDisk& disk, const std::function<bool(const DiskCall&)>& picks) {
    disk.before_each_call([picks, state = state_](const DiskCall& call) {
      if (!picks(call)) return;
      state->reached = true;
      wait_until([&] { return state->open.load(); });
    });
  }

  void await_arrival() const {
    wait_until([&] { return state_->reached.load(); });
  }
  void open() { state_->open = true; }

 private:
  struct State {
    std::atomic<bool> reached{false};
    std::atomic<bool> open{false};
  };
  std::shared_ptr<State> state_ = std::make_shared<State>();
};

bool is_sync_call(const DiskCall& call) { return call.kind == DiskCall::Kind::kSync; }

}  // namespace

TEST_SUITE("threads") {
  TEST_CASE("calls on a key, and calls on the whole database, take effect in the order made") {
    PoolClient client(FileSystem::system(), "", {});
    std::mt19937 random(1);
    std::map<std::string, std::string> model;
    std::map<uint32_t, std::string> expected;
    for (int i = 0; i < soak_rounds(3000); ++i) {
      const std::string key = std::to_string(random() % 3);
      const std::string piece = std::to_string(i);
      if (const auto dice = random() % 50; dice == 0) {
        client.submit(Commands().add("clear"));
        model.clear();
      } else if (dice < 20) {
        client.submit(Commands().get(key).append(key, piece));
        model[key] += piece;
      } else {
        expected[client.submit(Commands().get(key))] = model[key];
      }
    }
    for (const auto& [id, value] : expected) REQUIRE(client.await(id).value() == value);
  }

  TEST_CASE("a write that waits for a transaction holds up the calls behind it") {
    PoolClient client(FileSystem::system(), "", {});
    Scope transaction;
    transaction.derive(client.scope(), Scope::Kind::kExclusive, {});
    put_record(transaction, "key", "first");
    CHECK(client.run(Commands().get("key")).code() == Code::kSuccess);
    const uint32_t write = client.submit(Commands().append("key", " second"));
    const uint32_t read = client.submit(Commands().get("key"));
    CHECK_FALSE(client.pool().wait(std::chrono::milliseconds(30)));
    Caller caller;
    CHECK(transaction.commit(caller));
    CHECK(client.await(read).value() == "first second");
    CHECK(client.has_finished(write));
  }

  TEST_CASE("stopping a pool ends a wait for a transaction, and drops what has not started") {
    PoolClient client(FileSystem::system(), "", {});
    Scope transaction;
    transaction.derive(client.scope(), Scope::Kind::kExclusive, {});
    client.submit(Commands().append("key", "waits"));
    const uint32_t queued = client.submit(Commands().append("key", "queued"));
    CHECK_FALSE(client.pool().wait(std::chrono::milliseconds(30)));
    client.pool().stop();
    transaction.close();
    CHECK_FALSE(client.has_finished(queued));
    CHECK(count_in(client.scope()) == 0);
    CHECK(code_thrown_by([&] { client.submit(Commands().get("key")); }) == Code::kPrecondition);
  }

  TEST_CASE("a backup lets later writes pass, but not a later call on the whole database") {
    for (const auto& [name, options] : disk_layouts()) {
      CAPTURE(name);
      SimulatedDisk disk;
      PoolClient client(disk, "/" + name, options);
      client.submit(Commands().append("key", "before"));
      DiskGate gate(disk, [](const DiskCall& call) {
        return call.name == "rename" && call.path.starts_with("/backup/");
      });
      const uint32_t backup = client.submit(Commands().copy_to("/backup/" + name));
      const uint32_t write = client.submit(Commands().append("key", " after"));
      const uint32_t barrier = client.submit(Commands().add("barrier"));
      gate.await_arrival();
      CHECK(client.await(write).code() == Code::kSuccess);
      CHECK_FALSE(client.has_finished(barrier));
      gate.open();
      client.await(barrier);
      REQUIRE(client.has_finished(backup));
      Scope copy;
      copy.open(disk, "/backup/" + name, {});
      CHECK(value_in(copy, "key") == "before");
    }
  }

  TEST_CASE("a durable batch is answered after one flush, and lets others run meanwhile") {
    for (const auto& [name, options] : disk_layouts(durable_options())) {
      CAPTURE(name);
      SimulatedDisk disk;
      PoolClient client(disk, "/" + name, options);
      client.run(Commands().append("first", ""));
      const uint64_t syncs = disk.syncs();
      DiskGate gate(disk, is_sync_call);
      Commands writes;
      for (int i = 0; i < 100; ++i) writes.append("key", "x");
      const uint32_t batch = client.submit(writes);
      gate.await_arrival();
      CHECK(client.run(Commands().get("key")).value().size() == 100);
      CHECK_FALSE(client.has_finished(batch));
      gate.open();
      CHECK(client.await(batch).bytes == std::string(100, '\0'));
      CHECK(disk.syncs() - syncs == 1);
    }
  }

  TEST_CASE("when its flush fails, no write of a batch is acknowledged") {
    SimulatedDisk disk;
    PoolClient client(disk, "/casket.tkh", durable_options());
    disk.before_each_call([&](const DiskCall& call) {
      if (is_sync_call(call)) disk.fail_call(call.number);
    });
    const Answer answer = client.run(Commands().append("a", "").append("b", ""));
    CHECK(answer.is_fault());
    CHECK(answer.code() == Code::kSystem);
  }
}

}  // namespace tansu::test
