// The speed-ups that 32 simulated CPUs must reach over one. The tests hold them too.
#pragma once

#include <txsync/sim.hpp>

#include <array>
#include <vector>

#include "../harness/trial.hpp"

namespace bench {

/// Each CPU runs `sections` sections with 5,000 cycles of work between a load and a store.
template <class Lock>
double speed_up_of_32(unsigned sections, bool share_word) {
  const auto cycles_on = [&](unsigned cpus) {
    struct alignas(64) cell {
      std::uint64_t count = 0;
    };
    alignas(64) Lock lock;
    std::vector<cell> cells(share_word ? 1 : cpus);
    const auto run = txsync::sim::measure({.cpus = static_cast<int>(cpus)}, [&](int cpu) {
      cell& own = cells[static_cast<unsigned>(cpu) % cells.size()];
      for (unsigned done = 0; done < sections; ++done) {
        lock.atomically([&](auto& tx) {
          const std::uint64_t count = tx.load(own.count);
          txsync::sim::work(5'000);
          tx.store(own.count, count + 1);
        });
      }
    });
    for (const cell& each : cells) {
      check_equal("a word", each.count, std::uint64_t{sections} * cpus / cells.size());
    }
    return static_cast<double>(run.cycles);
  };
  return 32 * cycles_on(1) / cycles_on(32);
}

struct simulated_floor {
  const char* name;
  double (*speed_up)();
  double floor;
  double goal;
};

inline constexpr std::array simulated_floors{
    simulated_floor{"htm_lock, a word for each CPU",
                    [] { return speed_up_of_32<txsync::htm_lock>(100, false); }, 20, 30},
    simulated_floor{"cx_lock, a word for each CPU",
                    [] { return speed_up_of_32<txsync::cx_lock>(2'000, false); }, 12, 28},
    simulated_floor{"htm_lock, one shared word",
                    [] { return speed_up_of_32<txsync::htm_lock>(100, true); }, 0.5, 0.9}};

}  // namespace bench
