#pragma once

#include <cstdint>

namespace bench {

/// A round is six dependent instructions, which makes this many a microsecond at 3 GHz.
inline constexpr unsigned rounds_per_microsecond = 500;

/// Slow arithmetic that stands for a section's real work. Zero gives zero.
inline std::uint64_t churn(std::uint64_t value, unsigned rounds) {
  for (unsigned round = 0; round < rounds; ++round) {
    value ^= value << 13U;
    value ^= value >> 7U;
    value ^= value << 17U;
  }
  return value;
}

}  // namespace bench
