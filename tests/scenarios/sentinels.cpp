// Sentinels on the user's keys, which guard plain data across locks.
#include "scenarios/scenario.hpp"

namespace txsync_test::scenarios {
namespace {

namespace xcall = txsync::xcall;

// An xCall that adds one to a counter. The checker finds any access that a sentinel has not
// ordered.
void bump(auto& tx, std::array<int, 2>& counts, std::size_t key, bool by_upgrade) {
  if (by_upgrade) {
    xcall::sentinel(tx, key, xcall::access::shared);
    sim::expect(sim::read(counts[key]) >= 0, "no bump is undone twice");
  }
  xcall::sentinel(tx, key);
  int& count = counts[key];
  sim::write(count, sim::read(count) + 1);
  xcall::compensate(tx, [&count] { sim::write(count, sim::read(count) - 1); });
}

// Two writers in opposite orders and a reader, on one lock or on their own.
const registration sentinel_orders(
    "sentinels/opposite_orders", {.weight = 3}, []<class Lock>(dice& roll) {
      std::array<Lock, 3> locks;
      std::array<int, 2> counts{};
      const bool one_lock = roll.below(2) == 0;
      in_threads(3, roll, [&](std::size_t index, dice& own) {
        const bool by_upgrade = own.below(2) == 0;
        locks[one_lock ? 0 : index].atomically([&](auto& tx) {
          if (index == 2) {
            xcall::sentinel(tx, 0, xcall::access::shared);
            const int first = sim::read(counts[0]);
            xcall::sentinel(tx, 1, xcall::access::shared);
            return sim::expect(sim::read(counts[1]) == first, "sentinels are two-phase");
          }
          bump(tx, counts, index, by_upgrade);
          bump(tx, counts, 1 - index, by_upgrade);
        });
      });
      sim::expect(sim::read(counts[0]) == 2 && sim::read(counts[1]) == 2, "each took effect once");
    });

// Neither can give way, or only a child can.
const registration sentinel_standoff(
    "sentinels/exclusive_sections", {.weight = 2}, []<class Lock>(dice& roll) {
      std::array<Lock, 2> locks;
      std::array<int, 2> counts{};
      in_threads(2, roll, [&](std::size_t index, dice& own) {
        const bool by_upgrade = own.below(2) == 0;
        const std::size_t way = own.below(3);
        const auto both = [&](auto& tx) {
          bump(tx, counts, index, by_upgrade);
          bump(tx, counts, 1 - index, by_upgrade);
        };
        if (way == 0) return locks[index].atomically(both);
        locks[index].exclusively(
            [&](auto& tx) { way == 1 ? both(tx) : locks[index].atomically(both); });
      });
      sim::expect(sim::read(counts[0]) == 2 && sim::read(counts[1]) == 2, "each took effect once");
    });

}  // namespace
}  // namespace txsync_test::scenarios
