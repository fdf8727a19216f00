// Runs a pipeline without and with the scheduling policy, and prints a row of a Markdown table.
#pragma once

#include <algorithm>
#include <cstdio>
#include <vector>

#include "pipeline.hpp"

namespace txsync_bench::pipeline {

inline void print_heading(const char* title, const char* time_unit) {
  std::printf("\n%s\n\n", title);
  std::printf("| lock | contention | CPUs | restarts without | with | %s without | with | %s |\n",
              time_unit, "time with / without");
  std::printf("|---|---|---|---|---|---|---|---|\n");
}

inline double median(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  return values[values.size() / 2];
}

/// `run(aware, pair)` gives a result. Each figure is the median over `pairs` alternating pairs.
template <class Run>
void compare(const char* lock, contention level, int cpus, int pairs, const Run& run) {
  std::vector<double> restarts[2];
  std::vector<double> times[2];
  std::vector<double> ratios;
  for (int pair = 0; pair < pairs; ++pair) {
    for (const int aware : {pair % 2, 1 - pair % 2}) {
      const result measured = run(aware == 1, pair);
      restarts[aware].push_back(measured.restarts);
      times[aware].push_back(measured.time);
    }
    ratios.push_back(times[1].back() / times[0].back());
  }
  std::printf("| `%s` | %s | %d | %.0f | %.0f | %.1f | %.1f | %.3f |\n", lock,
              level == contention::high ? "high" : "low", cpus, median(restarts[0]),
              median(restarts[1]), median(times[0]), median(times[1]), median(ratios));
  std::fflush(stdout);
}

}  // namespace txsync_bench::pipeline
