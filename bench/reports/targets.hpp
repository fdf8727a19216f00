#pragma once

#include <string>
#include <vector>

#include "harness/settings.hpp"
#include "harness/table.hpp"

namespace bench {

/// A ratio of throughputs that the library is meant to reach.
struct target {
  run_spec ours;
  /// The ratio is taken against the best of these.
  std::vector<run_spec> rivals;
  std::string against;
  bounds wanted;
};

/// One target for each subject, workload and thread count of each row in targets.cpp.
std::vector<target> all_targets();

/// The swap's work, and the bounds that hold on each row of it.
std::vector<run_spec> swap_work();
inline constexpr bounds swap_speed{.floor = 0.9, .goal = 1};
inline constexpr bounds swap_cpu{.floor = 1.4, .goal = 1.1, .less_is_better = true};
inline constexpr bounds swap_speed_over_best{.floor = 0.7, .goal = 1};

}  // namespace bench
