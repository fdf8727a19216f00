// A clock that the library cannot know, for timed calls.
#pragma once

#include <chrono>

namespace txsync_test {

// Has its own epoch and tick and runs at half speed, so converting a deadline once wakes too early.
struct slow_clock {
  using duration = std::chrono::microseconds;
  using rep = duration::rep;
  using period = duration::period;
  using time_point = std::chrono::time_point<slow_clock>;
  static constexpr bool is_steady = false;

  static time_point now() {
    const auto real = std::chrono::steady_clock::now().time_since_epoch();
    return time_point(std::chrono::duration_cast<duration>(real) / 2 - std::chrono::hours(1000));
  }
};

// Has no `is_steady`, as many home-made clocks do not.
struct bare_clock {
  using duration = std::chrono::steady_clock::duration;
  using rep = duration::rep;
  using period = duration::period;
  using time_point = std::chrono::time_point<bare_clock>;

  static time_point now() {
    return time_point(std::chrono::steady_clock::now().time_since_epoch());
  }
};

}  // namespace txsync_test
