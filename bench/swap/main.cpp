// What a program gains or loses by swapping std::mutex for cx_lock, and nothing else.
#include <algorithm>
#include <iostream>
#include <sstream>
#include <string>
#include <vector>

#include "harness/options.hpp"
#include "harness/table.hpp"
#include "swap/peers.hpp"
#include "swap/work.hpp"

namespace bench {
namespace {

constexpr double least_throughput = 0.9;  // over std::mutex's
constexpr double most_cpu = 1.4;
constexpr double least_of_best = 0.7;

struct row {
  std::string name;
  swap_case how;
  std::vector<cost (*)(const swap_case&)> subjects;  // ours, the standard's, and further peers
};

template <class Work>
void add(std::vector<row>& rows, const std::string& name, swap_case how,
         std::initializer_list<unsigned> thread_counts) {
  row made{name + (how.one_cpu ? ", one CPU" : ""),
           how,
           {Work::template run<txsync_types>, Work::template run<standard_types>}};
#ifdef TXSYNC_BENCH_ABSEIL
  made.subjects.push_back(Work::template run<abseil_types>);
#endif
#ifdef TXSYNC_BENCH_NSYNC
  made.subjects.push_back(Work::template run<nsync_types>);
#endif
  for (const unsigned threads : thread_counts) {
    made.how.threads = threads;
    rows.push_back(made);
  }
}

std::vector<row> all_rows() {
  std::vector<row> rows;
  for (const double hold : {0.0, 0.2, 2.0, 20.0}) {
    for (const double gap : {0.1, 2.0}) {
      std::ostringstream name;
      name << "hold " << hold << " us, gap " << gap << " us";
      add<holds<1>>(rows, name.str(), {.hold = hold, .gap = gap}, {2, 16});
    }
  }
  const swap_case brief{.hold = 0.2, .gap = 0.5};
  add<sleeping_holder>(rows, "holder always sleeps", {.gap = 0.5, .variant = 1}, {2, 16});
  add<sleeping_holder>(rows, "holder sleeps 1 in 100", {.hold = 0.2, .gap = 0.5, .variant = 100},
                       {2, 16});
  add<holds<16>>(rows, "16 striped locks", brief, {2, 16});
  add<two_of_four>(rows, "scoped_lock on 2 of 4", brief, {2, 16});
  add<failing_try>(rows, "try_lock that fails", {}, {2, 16});
  for (const bool one_cpu : {false, true}) {
    add<token>(rows, "token, notify inside", {.one_cpu = one_cpu}, {2});
    add<token>(rows, "token, notify after", {.one_cpu = one_cpu, .variant = 1}, {2});
  }
  add<bounded_queue>(rows, "bounded queue", {.gap = 0.2}, {2, 16});
  add<bounded_queue>(rows, "bounded queue", {.one_cpu = true, .gap = 0.2}, {4});
  add<barrier>(rows, "barrier", {}, {4, 16, 64});
  return rows;
}

double median(std::vector<double> values) {
  std::ranges::sort(values);
  return values[values.size() / 2];
}

/// Each figure is the median of ratios within a round, in which the subjects take turns.
std::vector<std::string> measure(const row& one, unsigned rounds, bool& missed) {
  const std::size_t count = one.subjects.size();
  std::vector<std::vector<double>> speed_over(count);
  std::vector<double> cpu_over_standard;
  for (unsigned round = 0; round < rounds; ++round) {
    std::vector<cost> costs(count);
    for (std::size_t turn = 0; turn < count; ++turn) {
      const std::size_t subject = (turn + round) % count;
      costs[subject] = one.subjects[subject](one.how);
    }
    for (std::size_t peer = 1; peer < count; ++peer) {
      speed_over[peer].push_back(costs[peer].wall / costs[0].wall);
    }
    cpu_over_standard.push_back(costs[0].cpu / costs[1].cpu);
  }
  const double speed = median(speed_over[1]);
  const double cpu = median(cpu_over_standard);
  double of_best = speed;
  for (std::size_t peer = 2; peer < count; ++peer) {
    of_best = std::min(of_best, median(speed_over[peer]));
  }
  const bool meets = speed >= least_throughput && cpu <= most_cpu && of_best >= least_of_best;
  missed = missed || !meets;
  return {one.name,          std::to_string(one.how.threads), two_decimals(speed),
          two_decimals(cpu), two_decimals(of_best),           meets ? "" : "MISSED"};
}

void compare(int argc, char** argv) {
  options given(argc, argv);
  given.flag("--swap");
  const bool judges = !given.flag("--no-verdict");
  const std::string filter = given.text("--filter").value_or("");
  const unsigned rounds = given.number("--pairs", {1, 1000}).value_or(7);
  const std::chrono::milliseconds span(given.number("--ms", {1, 60'000}).value_or(100));
  given.reject_rest();

  std::vector<row> rows = all_rows();
  std::erase_if(rows, [&](const row& each) { return each.name.find(filter) == std::string::npos; });
  if (rows.empty()) {
    throw std::invalid_argument("no row has '" + filter + "' in its name");
  }
#ifdef TXSYNC_BENCH_ABSEIL
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
#else
  std::cout << "Abseil is not among the peers, since it is not installed.\n";
#endif
#ifndef TXSYNC_BENCH_NSYNC
  std::cout << "nsync is not among the peers, since it is not installed.\n";
#endif
  table results{{"work", "threads", "throughput over std::mutex", "CPU time over std::mutex",
                 "throughput over best peer", "floors"}};
  bool missed = false;
  for (row& each : rows) {
    print_progress(results.size() - 1, rows.size(), each.name);
    each.how.span = span;
    results.push_back(measure(each, rounds, missed));
  }
  print_table(results);
  if (missed && judges) {
    throw std::runtime_error("a floor was missed");
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::compare, argc, argv); }
