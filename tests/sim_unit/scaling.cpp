// Simulated speed is the same on every machine, so it can be tested.
#include <txsync/sim.hpp>

#include "../../bench/simulated/floors.hpp"
#include "support/catch.hpp"

namespace {
namespace scaling {

namespace sim = txsync::sim;

// Every build gives the same figures, and an unoptimized one takes ten times as long.
#ifdef NDEBUG
TEST_CASE("32 simulated CPUs reach each floor") {
  for (const bench::simulated_floor& each : bench::simulated_floors) {
    INFO(each.name);
    CHECK(each.speed_up() >= each.floor);
  }
}
#endif

TEST_CASE("threads that start together do not put each other to sleep") {
  txsync::tml_lock lock;
  const auto run = sim::measure({.cpus = 32}, [&](int cpu) {
    lock.atomically([](auto& /*tx*/) { sim::work(100); });
    sim::work(100'000 * static_cast<std::uint64_t>(cpu + 1));  // they leave one by one
  });
  CHECK(run.sleeps == 0);
}

}  // namespace scaling
}  // namespace
