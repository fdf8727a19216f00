// What main.cpp knows of a scenario. It includes nothing of the library, so that one build of
// main.cpp serves every planted bug.
#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace txsync_test::scenarios {

/// It has only some of the scenarios, and so beside other locks a quarter of the schedules.
inline constexpr std::string_view minor_lock = "store_first";

struct traits {
  /// Its part of a run's schedules. Scenarios with long schedules take less.
  unsigned weight = 10;
  /// Whether all data hashes to one stripe.
  bool collide = false;
  /// If not 0, the search is exhaustive, and covers the mixes below this number.
  std::uint64_t exhaustive_mixes = 0;
};

/// Schedules of one mix: one outcome of the choices that a scenario makes with its dice.
struct batch {
  std::uint64_t mix = 0;
  std::uint64_t seed = 0;
  std::size_t schedules = 0;
  unsigned preemptions = 0;
  bool quiet = false;
};

struct verdict {
  std::size_t schedules = 0;
  std::uint64_t seed = 0;
  std::string failure;  // empty if there was none
};

struct scenario {
  std::string_view name;
  std::string_view lock;
  traits how;
  verdict (*run)(const traits&, const batch&);
};

inline std::vector<scenario>& registry() {
  static std::vector<scenario> all;
  return all;
}

/// The output function of SplitMix64.
constexpr std::uint64_t scramble(std::uint64_t value) {
  value += 0x9E3779B97F4A7C15U;
  value = (value ^ (value >> 30)) * 0xBF58476D1CE4E5B9U;
  value = (value ^ (value >> 27)) * 0x94D049BB133111EBU;
  return value ^ (value >> 31);
}

}  // namespace txsync_test::scenarios
