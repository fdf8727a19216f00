// txsync_ratios: throughput ratios between subjects that take turns in one process.
#include <algorithm>
#include <chrono>
#include <iostream>
#include <stdexcept>

#include "harness/live_run.hpp"
#include "harness/options.hpp"
#include "harness/registry.hpp"
#include "plots/saved_run.hpp"
#include "ratios/arguments.hpp"
#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {
namespace {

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

/// Runs a report that --save can keep.
void keeping(saved_run (*report)(const method&, const std::string&), const method& usual,
             options& given) {
  const method timing = read_method(given, usual);
  const std::string filter = given.text("--filter").value_or("");
  const auto path = given.text("--save");
  given.reject_rest();
  // Fails before the measuring, and leaves an earlier run in the file until there is a new one.
  if (path) write_file(*path, "", std::ios::app);
  const saved_run results = report(timing, filter);
  if (path) write_file(*path, text_of(results));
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
    print_ratios_usage();
  } else if (given.flag("--list")) {
    list_names(given);
  } else if (given.flag("--floors")) {
    keeping(report_floors, {}, given);
  } else if (given.flag("--latency")) {
    // Long enough for each of 8 threads to get many time slices.
    keeping(report_latency, {.run_length = std::chrono::milliseconds(200)}, given);
  } else if (given.flag("--priorities")) {
    priorities(given);
  } else if (given.flag("--modes")) {
    modes(given);
  } else if (const auto names = given.texts("--compare"); !names.empty()) {
    compare(names, given);
  } else if (const auto name = given.text("--run")) {
    run_alone(*name, given);
  } else {
    run_summary(given);
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::dispatch, argc, argv); }
