#include "ratios/arguments.hpp"

#include <chrono>
#include <iostream>

#include "ratios/reports.hpp"

namespace bench {
namespace {

constexpr const char* ratios_usage = R"(Usage:
  bench/run [--filter=TEXT] [WORK] [TIMING]
      txsync against std::mutex and the best peer, a row for each common workload;
      chains has one only if TEXT matches it
  bench/run --floors [--filter=TEXT] [--save=FILE] [TIMING]
      every speed target, with its floor, goal, measured ratio and verdict
  bench/run --latency [--filter=TEXT] [--save=FILE] [TIMING]
      each lock's median, 99.9th percentile and longest operation, and its fairness
  bench/run --growth [--filter=TEXT]
      time and memory at ten times the accesses, nested sections and threads
  bench/run --plot=FILE --into=DIR
      SVG plots of a run that --save kept
  bench/run --priorities [--threads=N] [TIMING]
      each contention policy's inversions, restarts and latency for one urgent thread
  bench/run --compare=A,B[,C...] [--workload=W[,X...]] [WORK] [TIMING]
      subject A against each of the others, by default on every workload that all run
  bench/run --run=A --workload=W [--seconds=N] [WORK]
      one subject alone, for a profiler; 5 seconds by default
  bench/run --modes [--workload=W[,X...]] [--ms=N] [WORK]
      cx_lock's share of time in each mode, and its switches; 500 ms of each workload by default
  bench/run --list
      the names of the subjects and the workloads

--filter keeps the rows whose title, as the progress lines show it, contains TEXT.

WORK:
  --threads=N       working threads; 2 by default
  --writes=PERCENT  share of a set's operations that insert or remove; 10 by default
  --keys=N          key range of a set; by default 256 for list and 65536 for the others
  --sleepers=N      further threads that perform one operation and then sleep

TIMING:
  --ms=N            length of one run after its warm-up; 80 by default, but 50 for the short table
                    and 200 for --latency. A run of phases goes on until it has covered whole cycles
  --pairs=N         runs of each subject, at least 5
)";

}  // namespace

void print_ratios_usage() { std::cout << ratios_usage; }

settings read_settings(options& given) {
  settings how;
  how.threads = given.number("--threads", thread_bounds).value_or(how.threads);
  how.sleepers = given.number("--sleepers", {0, thread_bounds.most}).value_or(how.sleepers);
  how.write_percent = given.number("--writes", percent_bounds).value_or(how.write_percent);
  how.key_range = given.number("--keys", key_range_bounds);
  return how;
}

method read_method(options& given, method timing) {
  if (const auto length = given.number("--ms", {1, 60'000})) {
    timing.run_length = std::chrono::milliseconds(*length);
  }
  timing.pairs = given.number("--pairs", {timing.pairs, 1'000}).value_or(timing.pairs);
  return timing;
}

void run_summary(options& given) {
  const settings how = read_settings(given);
  // Short, since this is the first thing that a newcomer runs.
  const method timing = read_method(given, {.run_length = std::chrono::milliseconds(50)});
  const std::string filter = given.text("--filter").value_or("");
  given.reject_rest();
  report_summary(how, timing, filter);
}

}  // namespace bench
