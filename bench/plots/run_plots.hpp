#pragma once

#include <map>
#include <string>

#include "plots/saved_run.hpp"

namespace bench {

/// SVG text by file name, for each plot that the run has rows for:
///
///     headline.svg   cx_lock's sections over std::mutex
///     stm.svg        the same over the best STM
///     floors.svg     every ratio, with its floor and goal
///     latency.svg    each lock's latencies, with its fairness and throughput
std::map<std::string, std::string> plots_of(const saved_run& run);

}  // namespace bench
