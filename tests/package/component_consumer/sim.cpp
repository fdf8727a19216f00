// A user's check. It needs the component's definition, Boost.Context and all of txsync::txsync.
#include <txsync/sim.hpp>

#include <cstdlib>

int main() {
  namespace sim = txsync::sim;
  const auto lost_update = sim::check({.schedules = 1000, .quiet = true}, [] {
    sim::atomic<int> counter{0};
    const auto add = [&] { counter.store(counter.load() + 1); };
    sim::thread other(add);
    add();
    other.join();
    sim::expect(counter.load() == 2);
  });
  return lost_update.kind == sim::failure::expectation ? EXIT_SUCCESS : EXIT_FAILURE;
}
