// What sim::check takes and gives.
#pragma once

#include <cstdint>
#include <string>

namespace txsync::sim {

enum class search {
  mixed,        ///< random walk and PCT by turns
  random_walk,  ///< any thread may run at any step
  pct,          ///< priorities that change at a few steps (Burckhardt et al., ASPLOS 2010)
  exhaustive,   ///< every schedule within the bound on preemptions
};

struct options {
  std::size_t schedules = 1000;  ///< the most to run
  std::uint64_t seed = 1;        ///< a failure's seed replays it, whatever the next two say
  search strategy = search::mixed;
  /// For exhaustive search. A stale load, an early time-out and a spurious wake-up each count too.
  unsigned preemptions = 2;
  std::size_t max_steps = 100'000;  ///< a schedule that takes more is a livelock
  bool collide = false;             ///< all data shares one stripe, as if every hash collided
  bool quiet = false;               ///< do not print a failure to stderr
};

enum class failure {
  none,
  expectation,
  exception,
  deadlock,      ///< every thread sleeps, and none could go on if it were woken
  lost_wake_up,  ///< every thread sleeps, but they all finish once woken
  livelock,
  data_race,
  use_after_destroy,
};

struct outcome {
  bool failed = false;
  std::uint64_t seed = 0;  ///< of the schedule that failed
  std::string trace;       ///< the message, and the last steps of that schedule
  failure kind = failure::none;
  std::string message;
  std::size_t schedules = 0;  ///< how many ran
  bool exhausted = false;     ///< exhaustive search found no more to run
};

}  // namespace txsync::sim
