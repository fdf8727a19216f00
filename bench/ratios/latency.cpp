#include <array>
#include <iostream>
#include <stdexcept>

#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {
namespace {

/// The first is the baseline.
constexpr std::array timed_subjects{"std::mutex", "cx_lock",  "cx_lock:lock_guard",
                                    "htm_lock",   "tml_lock", "spinlock"};

std::vector<run_spec> timed_work(const std::string& filter) {
  std::vector<run_spec> chosen;
  for (const char* workload : {"counter", "rbtree"}) {
    for (const unsigned threads : {2U, 8U}) {
      const run_spec spec{
          .subject = {}, .workload = workload, .how = {.threads = threads}, .timed = true};
      if (describe_work(spec).find(filter) != std::string::npos) chosen.push_back(spec);
    }
  }
  if (chosen.empty()) {
    throw std::invalid_argument("no title contains '" + filter +
                                "'; a title looks like 'counter, 2 threads'");
  }
  return chosen;
}

}  // namespace

saved_run report_latency(const method& timing, const std::string& filter) {
  const std::vector<run_spec> chosen = timed_work(filter);
  saved_run kept;
  table rows{{"work", "subject", "/ std::mutex", "median, us", "p99.9, us", "longest, us",
              "fairness", "at worst"}};
  for (std::size_t index = 0; index < chosen.size(); ++index) {
    const run_spec& work = chosen[index];
    print_progress(index, chosen.size(), describe_work(work));
    std::vector<run_spec> contenders(timed_subjects.size(), work);
    for (std::size_t turn = 0; turn < contenders.size(); ++turn) {
      contenders[turn].subject = timed_subjects[turn];
    }
    const rounds results(contenders, timing);
    for (std::size_t turn = 0; turn < contenders.size(); ++turn) {
      const spread fairness = results.figure(turn, "fairness");
      const saved_latency found{timed_subjects[turn],
                                work.workload,
                                work.how.threads,
                                results.ratio(turn, 0).median,
                                results.figure(turn, "median").median,
                                results.figure(turn, "p99.9").median,
                                results.figure(turn, "longest").most,
                                fairness.median,
                                fairness.least};
      kept.latencies.push_back(found);
      rows.push_back({describe_work(work), found.subject, two_decimals(found.throughput),
                      two_decimals(found.median), two_decimals(found.tail),
                      two_decimals(found.longest), two_decimals(found.fairness),
                      two_decimals(found.worst_fairness)});
    }
  }
  print_table(rows);
  std::cout
      << "Fairness is the fewest operations of any thread over the mean: 1 is even, and 0 is "
         "starved.\n"
         "An operation's time includes one reading of the clock, and any time without a core.\n"
         "'longest' and 'at worst' are the extremes of "
      << timing.pairs << " alternating runs; the rest are their medians.\n";
  return kept;
}

}  // namespace bench
