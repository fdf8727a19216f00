// txsync_ratios: throughput ratios between subjects that take turns in one process.
#include <algorithm>
#include <chrono>
#include <iostream>
#include <stdexcept>

#include "harness/live_run.hpp"
#include "harness/options.hpp"
#include "harness/registry.hpp"
#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {
namespace {

constexpr const char* usage = R"(Usage:
  txsync_ratios [--filter=TEXT] [WORK] [TIMING]
      txsync against std::mutex and the best peer, a row for each common workload
  txsync_ratios --floors [--filter=TEXT] [TIMING]
      every speed target, with its floor, goal, measured ratio and verdict
  txsync_ratios --priorities [--threads=N] [TIMING]
      each contention policy's inversions, restarts and latency for one urgent thread
  txsync_ratios --compare=A,B[,C...] [--workload=W[,X...]] [WORK] [TIMING]
      subject A against each of the others, by default on every workload that all run
  txsync_ratios --run=A --workload=W [--seconds=N] [WORK]
      one subject alone, for a profiler; 5 seconds by default
  txsync_ratios --modes [--workload=W[,X...]] [--ms=N] [WORK]
      cx_lock's share of time in each mode, and its switches; 500 ms of each workload by default
  txsync_ratios --list
      the names of the subjects and the workloads

--filter keeps the rows whose title, as the progress lines show it, contains TEXT.

WORK:
  --threads=N       working threads; 2 by default
  --writes=PERCENT  share of a set's operations that insert or remove; 10 by default
  --keys=N          key range of a set; by default 256 for list and 65536 for the others
  --sleepers=N      further threads that perform one operation and then sleep

TIMING:
  --ms=N            length of one run after its warm-up; 80 by default. A run of phases goes on
                    until it has covered whole cycles
  --pairs=N         runs of each subject, at least 5
)";

settings read_settings(options& given) {
  settings how;
  how.threads = given.number("--threads", thread_bounds).value_or(how.threads);
  how.sleepers = given.number("--sleepers", {0, thread_bounds.most}).value_or(how.sleepers);
  how.write_percent = given.number("--writes", percent_bounds).value_or(how.write_percent);
  how.key_range = given.number("--keys", key_range_bounds);
  return how;
}

method read_method(options& given) {
  method timing;
  if (const auto length = given.number("--ms", {1, 60'000})) {
    timing.run_length = std::chrono::milliseconds(*length);
  }
  timing.pairs = given.number("--pairs", {timing.pairs, 1'000}).value_or(timing.pairs);
  return timing;
}

void list_names(const options& given) {
  given.reject_rest();
  std::cout << "Subjects:\n";
  for (const auto& [name, entry] : subjects()) {
    std::cout << "  " << name << (entry.available() ? "" : " (" + entry.why_missing + ")") << '\n';
  }
  std::cout << "Workloads:\n";
  for (const workload_info& workload : workloads()) {
    std::cout << "  " << workload.name << (workload.common ? " (common)" : ", run by:");
    for (const auto& [name, entry] : subjects()) {
      if (!workload.common && entry.runs(workload.name)) {
        std::cout << ' ' << name;
      }
    }
    std::cout << '\n';
  }
}

void summary(options& given) {
  const settings how = read_settings(given);
  const method timing = read_method(given);
  const std::string filter = given.text("--filter").value_or("");
  given.reject_rest();
  report_summary(how, timing, filter);
}

void floors(options& given) {
  const method timing = read_method(given);
  const std::string filter = given.text("--filter").value_or("");
  given.reject_rest();
  report_floors(timing, filter);
}

void priorities(options& given) {
  const unsigned threads = given.number("--threads", {2, thread_bounds.most}).value_or(2);
  const method timing = read_method(given);
  given.reject_rest();
  report_priorities(threads, timing);
}

void compare(const std::vector<std::string>& names, options& given) {
  const settings how = read_settings(given);
  const method timing = read_method(given);
  std::vector<std::string> work = given.texts("--workload");
  given.reject_rest();
  if (work.empty()) {
    for (const workload_info& workload : workloads()) {
      if (std::ranges::all_of(names, [&](const std::string& name) {
            return find_subject(name).runs(workload.name);
          })) {
        work.push_back(workload.name);
      }
    }
    if (work.empty()) {
      report_missing_subjects();
      throw std::invalid_argument("no workload is run by all of these subjects; see --list");
    }
  }
  report_comparison(names, work, how, timing);
}

void modes(options& given) {
  const std::string name = "cx_lock";
  const settings how = read_settings(given);
  const std::chrono::milliseconds length(given.number("--ms", {1, 60'000}).value_or(500));
  std::vector<std::string> all;
  for (const workload_info& workload : workloads()) {
    if (find_subject(name).runs(workload.name)) {
      all.push_back(workload.name);
    }
  }
  const std::vector<std::string> work = given.texts("--workload", all);
  given.reject_rest();
  report_modes(name, work, how, length);
}

void run_alone(const std::string& name, options& given) {
  const settings how = read_settings(given);
  const std::chrono::seconds length(given.number("--seconds", {1, 86'400}).value_or(5));
  const auto workload = given.text("--workload");
  given.reject_rest();
  if (!workload) {
    throw std::invalid_argument("--run needs --workload=NAME; see --list");
  }
  const run_spec spec{name, *workload, how};
  const sample seen = measure(spec, length);
  std::cout << name << ' ' << describe_work(spec) << ": " << two_decimals(seen.per_second() / 1e6)
            << " million ops/s\n";
}

void dispatch(int argc, char** argv) {
  options given(argc, argv);
  if (given.flag("--help") || given.flag("-h")) {
    std::cout << usage;
  } else if (given.flag("--list")) {
    list_names(given);
  } else if (given.flag("--floors")) {
    floors(given);
  } else if (given.flag("--priorities")) {
    priorities(given);
  } else if (given.flag("--modes")) {
    modes(given);
  } else if (const auto names = given.texts("--compare"); !names.empty()) {
    compare(names, given);
  } else if (const auto name = given.text("--run")) {
    run_alone(*name, given);
  } else {
    summary(given);
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::dispatch, argc, argv); }
