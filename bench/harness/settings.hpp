#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace bench {

inline constexpr std::size_t cache_line = 64;

/// Keeps two objects from interfering: two lines, because some processors fetch lines in pairs.
inline constexpr std::size_t separation = 2 * cache_line;

/// The size of the token ring in the paper that it comes from.
inline constexpr unsigned ring_threads = 32;

/// How a workload is run.
struct settings {
  unsigned threads = 2;
  /// Threads that perform one operation before the timing starts and then sleep until it ends.
  unsigned sleepers = 0;
  /// For sets: the share of operations that insert or remove, half each. The rest look up.
  unsigned write_percent = 10;
  /// For sets: the number of possible keys. Each set has its own default.
  std::optional<std::uint32_t> key_range{};
  /// Nanoseconds of a thread's own work between two operations.
  unsigned gap = 0;
  /// For the swap's workloads: nanoseconds of work under the lock.
  unsigned hold = 0;
  /// Keeps the working threads to one CPU.
  bool one_cpu = false;

  [[nodiscard]] unsigned all_threads() const { return threads + sleepers; }
};

/// What to run: the names of a subject and a workload, and how.
struct run_spec {
  std::string subject;
  std::string workload;
  settings how{};
  /// Times each operation, and adds `latency_figures` to the workload's.
  bool timed = false;
  /// Adds the figures "mutex", "tml" and "htm", the seconds in each mode, and "switches".
  bool watches_mode = false;
};

}  // namespace bench
