#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "harness/live_run.hpp"

namespace bench {

/// Peers that only a file in TXSYNC_BENCH_EXTRA_SOURCES can register.
inline constexpr std::array outside_stms{"TinySTM", "RSTM:TML", "RSTM:NOrec"};

/// A ratio of throughputs that the library is meant to reach.
struct target {
  run_spec ours;
  /// The ratio is taken against the best of these.
  std::vector<run_spec> rivals;
  std::string against;
  std::optional<double> floor;
  std::optional<double> goal;
};

/// One target for each subject, workload and thread count of each row in targets.cpp.
std::vector<target> all_targets();

}  // namespace bench
