// What sections see of each other.
#include "scenarios/ways.hpp"

namespace txsync_test::scenarios {
namespace {

using table = std::array<int, 3>;

/// Two loads, and then perhaps a store of a value that nobody else stores.
struct step {
  std::array<std::size_t, 2> sources{};
  std::array<int, 2> seen{};
  std::size_t target = 0;
  int stored = 0;
};

using history = std::array<std::vector<step>, 3>;

/// Whether the steps from `next` on have an order that keeps each thread's, explains what they saw,
/// and leads from `state` to `last`.
bool has_serial_order(const history& threads, std::array<std::size_t, 3> next, const table& state,
                      const table& last) {
  bool finished = true;
  for (std::size_t thread = 0; thread < threads.size(); ++thread) {
    if (next[thread] == threads[thread].size()) continue;
    finished = false;
    const step& each = threads[thread][next[thread]];
    if (state[each.sources[0]] != each.seen[0] || state[each.sources[1]] != each.seen[1]) continue;
    table after = state;
    if (each.stored != 0) after[each.target] = each.stored;
    ++next[thread];
    if (has_serial_order(threads, next, after, last)) return true;
    --next[thread];
  }
  return finished && state == last;
}

const registration serializable(
    "isolation/serializable", {.weight = 15}, []<class Lock>(dice& roll) {
      Lock lock;
      std::array<cell, 3> cells;
      history threads;
      int values = 0;
      in_threads(2 + roll.below(2), roll, [&](std::size_t index, dice& own) {
        for (int round = 0; round < 2; ++round) {
          step now{.sources = {own.below(3), own.below(3)}, .target = own.below(3)};
          if (own.below(4) != 0) now.stored = ++values;
          const pause stay = any_pause(own);
          enter(lock, now.stored != 0 ? any_writer(own) : any_reader(own), [&](auto& tx) {
            now.seen = {tx.load(cells[now.sources[0]].value), tx.load(cells[now.sources[1]].value)};
            linger(stay);
            if (now.stored != 0) tx.store(cells[now.target].value, now.stored);
          });
          threads[index].push_back(now);
        }
      });
      const table last{sim::read(cells[0].value), sim::read(cells[1].value),
                       sim::read(cells[2].value)};
      sim::expect(has_serial_order(threads, {}, {}, last),
                  "some serial order explains the history");
    });

// The check is inside the body, so it covers attempts that go on to restart.
const registration opaque("isolation/consistent_views", {.weight = 15}, with_store_first,
                          []<class Lock>(dice& roll) {
                            Lock lock;
                            std::array<cell, 3> accounts;
                            const auto audit = [&](auto& tx) {
                              int total = 0;
                              for (const cell& each : accounts) total += tx.load(each.value);
                              sim::expect(total == 0, "every attempt sees a consistent state");
                            };
                            in_threads(3, roll, [&](std::size_t index, dice& own) {
                              for (int round = 0; round < 2; ++round) {
                                if (index == 0) {
                                  enter(lock, any_reader(own), audit);
                                  continue;
                                }
                                int& from = accounts[own.below(3)].value;
                                int& to = accounts[own.below(3)].value;
                                const pause stay = any_pause(own);
                                enter(lock, any_writer(own), [&](auto& tx) {
                                  tx.store(from, tx.load(from) - 1);
                                  linger(stay);
                                  tx.store(to, tx.load(to) + 1);
                                });
                              }
                            });
                            enter(lock, way::shared, audit);
                          });

// An object that straddles stripes, against stores to its halves.
const registration wide("isolation/wide_objects", {.weight = 5}, []<class Lock>(dice& roll) {
  Lock lock;
  std::array<cell, 2> pair;
  in_threads(2, roll, [&](std::size_t index, dice& own) {
    for (int round = 0; round < 2; ++round) {
      const bool whole = own.below(2) == 0;
      lock.atomically([&](auto& tx) {
        if (index == 0) {
          const auto copy = tx.load(pair);
          sim::expect(copy[0].value == copy[1].value, "a load is not torn");
        } else if (whole) {
          tx.store(pair, {cell{round + 1}, cell{round + 1}});
        } else {
          tx.store(pair[1].value, round + 1);
          tx.store(pair[0].value, round + 1);
        }
      });
    }
  });
});

}  // namespace
}  // namespace txsync_test::scenarios
