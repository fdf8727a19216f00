#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "harness/settings.hpp"
#include "plots/saved_run.hpp"
#include "ratios/rounds.hpp"

namespace bench {

/// txsync against `std::mutex` and the best peer, on the common workloads that match `filter`.
void report_summary(const settings& how, const method& timing, const std::string& filter);

/// Each target whose title contains `filter`, with its floor, goal, measured ratio and verdict.
saved_run report_floors(const method& timing, const std::string& filter);

/// Each lock's latencies, fairness and throughput, on the work whose title contains `filter`.
saved_run report_latency(const method& timing, const std::string& filter);

/// Inversions, restarts and the urgent thread's latency under each contention policy.
void report_priorities(unsigned threads, const method& timing);

/// The first of `names` against each of the others, on each of `work`.
void report_comparison(const std::vector<std::string>& names, const std::vector<std::string>& work,
                       const settings& how, const method& timing);

/// The share of time that a subject's lock spends in each mode, and its switches, on each of
/// `work`.
void report_modes(const std::string& name, const std::vector<std::string>& work,
                  const settings& how, std::chrono::milliseconds length);

}  // namespace bench
