// What sim::measure takes and gives.
#pragma once

#include <cstdint>
#include <functional>

#include <txsync/detail/platform/source_site.hpp>

namespace txsync::sim {

/// In cycles. Instructions that touch no shared memory cost nothing: sim::work stands for them.
struct costs {
  std::uint64_t per_microsecond = 2'000;
  std::uint64_t hit = 1;
  std::uint64_t transfer = 200;  ///< a line from another cache, or from memory
  std::uint64_t atomic = 15;     ///< more for a read-modify-write or a fence
  std::uint64_t restart = 2'000;
  std::uint64_t sleep = 2'000;
  std::uint64_t wake = 2'000;          ///< for the waker
  std::uint64_t wake_latency = 8'000;  ///< until the woken thread can run
  std::uint64_t context_switch = 2'000;
  std::uint64_t heavy_fence = 26'000;  ///< membarrier, for its caller
  std::uint64_t clock_reading = 50;
};

struct model {
  int cpus = 1;  ///< 1 to 64
  std::uint64_t seed = 1;
  /// Task `n` runs on CPU `n % cpus`, in time slices if it has to share it.
  int tasks_per_cpu = 1;
  std::uint64_t time_slice = 2'000'000;
  /// Whether tasks that share a CPU follow the library's scheduling policy, or just take turns.
  bool transaction_aware = false;
  /// Whether the user's data has cache lines of 64 bytes. That makes the result depend on
  /// addresses, unless the data is aligned to 64; so by default they have 16, the allocator's
  /// alignment.
  bool whole_lines = false;
  /// Whether a line that the run has not touched yet is in every cache, and not in none.
  bool warm_caches = false;
  /// Hardware watches the word that a tml reader polls, so the check in each load takes no time
  /// until somebody writes to that word's line.
  bool alert_on_update = false;
  /// Told of each transfer: the access that caused it, and its cycles, queueing included. It must
  /// not throw or call the library.
  std::function<void(source_site, std::uint64_t)> on_transfer{};
  costs cost{};
};

struct measurement {
  std::uint64_t cycles = 0;  ///< until the last task ended
  std::uint64_t restarts = 0;
  std::uint64_t transfers = 0;
  std::uint64_t atomics = 0;
  std::uint64_t sleeps = 0;
  std::uint64_t context_switches = 0;
};

}  // namespace txsync::sim
