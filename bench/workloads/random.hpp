#pragma once

#include <cstdint>

namespace bench {

/// A linear congruential generator with Knuth's MMIX constants: cheap beside any section.
class random_source {
 public:
  /// The multiplication spreads small seeds over the state.
  explicit random_source(std::uint64_t seed) : state_(seed * 0x9e3779b97f4a7c15U) {}

  /// A number below `limit`, taken from the state's high half, since the low bits cycle quickly.
  std::uint64_t below(std::uint32_t limit) {
    state_ = state_ * 6364136223846793005U + 1442695040888963407U;
    return ((state_ >> 32U) * limit) >> 32U;
  }

 private:
  std::uint64_t state_;
};

}  // namespace bench
