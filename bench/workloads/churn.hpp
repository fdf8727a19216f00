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

/// A word with a count in its high bits and a slow digest of it in the low ones. Zero gives zero.
inline constexpr unsigned digest_bits = 16;
inline std::uint64_t with_digest(std::uint64_t count, unsigned rounds = rounds_per_microsecond) {
  return (count << digest_bits) | (churn(count, rounds) >> (64 - digest_bits));
}

}  // namespace bench
