#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>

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

  [[nodiscard]] unsigned all_threads() const { return threads + sleepers; }
};

}  // namespace bench
