// The scheduling policy among simulated tasks that share CPUs.
#include <txsync/sim.hpp>

#include "support/catch.hpp"

namespace txsync_test::time_slices {

namespace sim = txsync::sim;

// Two tasks on each of two CPUs. The first on each updates a common word, and the second its own.
sim::measurement run(bool aware, std::uint64_t time_slice, int colliding) {
  txsync::htm_lock lock;
  struct alignas(64) cell {
    long value = 0;
  } cells[4];
  const sim::model machine{
      .cpus = 2, .tasks_per_cpu = 2, .time_slice = time_slice, .transaction_aware = aware};
  return sim::measure(machine, [&](int task) {
    long& place = cells[task < colliding ? 0 : task].value;
    for (int round = 0; round < 100; ++round) {
      lock.atomically([&](auto& tx) {
        tx.store(place, tx.load(place) + 1);
        sim::work(20'000);
      });
      sim::work(100);
    }
  });
}

TEST_CASE("a task that loses conflicts makes way for one that does not") {
  constexpr std::uint64_t endless = 1'000'000'000;
  const sim::measurement without = run(false, endless, 2);
  const sim::measurement with = run(true, endless, 2);
  CHECK(with.restarts < without.restarts);
  CHECK(with.cycles < without.cycles);
}

TEST_CASE("a time slice does not end inside a short section") {
  const auto overlaps = [](bool aware) {
    txsync::htm_lock lock;
    int inside = 0;
    int seen = 0;
    sim::measure({.tasks_per_cpu = 2, .time_slice = 50'000, .transaction_aware = aware}, [&](int) {
      for (int round = 0; round < 50; ++round) {
        lock.atomically([&](auto&) {
          seen += inside++;
          sim::work(7'000);
          --inside;
        });
        sim::work(1'000);
      }
    });
    return seen;
  };
  CHECK(overlaps(false) > 0);
  CHECK(overlaps(true) < overlaps(false) / 4);
}

TEST_CASE("without conflicts the policy costs under three percent") {
  CHECK(run(true, 200'000, 0).cycles * 100 < run(false, 200'000, 0).cycles * 103);
}

}  // namespace txsync_test::time_slices
