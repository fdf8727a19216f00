#include <array>
#include <cstdint>
#include <iostream>

#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {
namespace {

constexpr std::array ranked_subjects{"std::mutex", "htm_lock:size_matters", "htm_lock:timestamp",
                                     "htm_lock:karma", "htm_lock:os_prio"};
constexpr std::size_t mutex = 0;
constexpr std::size_t size_matters = 1;

std::string whole(double count) { return std::to_string(static_cast<std::uint64_t>(count)); }

std::string percent(double part, double all) {
  return all == 0 ? "-" : two_decimals(100 * part / all) + "%";
}

}  // namespace

void report_priorities(unsigned threads, const method& timing) {
  std::vector<run_spec> contenders;
  contenders.reserve(ranked_subjects.size());
  for (const char* name : ranked_subjects) {
    contenders.push_back({name, "ranked", {.threads = threads}});
  }
  print_progress(0, 1, describe_work(contenders.front()));
  const rounds results(contenders, timing);

  table rows{{"subject", "/ std::mutex", "/ size_matters", "restarts", "per section", "inversions",
              "of restarts", "urgent share", "p99, us", "p99.9, us"}};
  for (std::size_t turn = 0; turn < ranked_subjects.size(); ++turn) {
    const double sections = results.total(turn, "sections");
    const double restarts = results.total(turn, "restarts");
    const double inversions = results.total(turn, "inversions");
    rows.push_back({ranked_subjects[turn], two_decimals(results.ratio(turn, mutex).median),
                    two_decimals(results.ratio(turn, size_matters).median), whole(restarts),
                    percent(restarts, sections), turn == mutex ? "-" : whole(inversions),
                    percent(inversions, restarts),
                    percent(results.total(turn, "urgent sections"), sections),
                    two_decimals(results.figure(turn, "p99").median),
                    two_decimals(results.figure(turn, "p99.9").median)});
  }
  print_table(rows);
  std::cout << "One thread of " << threads
            << " is urgent, and an inversion is a restart of its section. Waiting, the only\n"
               "way to lose under std::mutex, shows in its share of all sections and in their "
               "latency.\nRatios of throughput and latencies are medians of "
            << timing.pairs << " alternating runs; counts are their sums.\n";
}

}  // namespace bench
