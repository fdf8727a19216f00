#include <array>
#include <iostream>
#include <stdexcept>

#include "harness/registry.hpp"
#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {
namespace {

constexpr std::array summarized{"cx_lock", "tml_lock", "htm_lock", "cx_lock:lock_guard"};
constexpr const char* baseline = "std::mutex";
/// Measured only if a filter matches it, to keep the short table short.
constexpr const char* only_on_request = "chains";

/// The subjects shown, then the baseline, then the other peers.
std::vector<run_spec> contenders_on(const std::string& workload, const settings& how) {
  std::vector<run_spec> contenders;
  contenders.reserve(subjects().size());
  for (const char* name : summarized) {
    contenders.push_back({name, workload, how});
  }
  contenders.push_back({baseline, workload, how});
  for (const auto& [name, entry] : subjects()) {
    if (entry.team == side::peer && entry.runs(workload) && name != baseline) {
      contenders.push_back({name, workload, how});
    }
  }
  return contenders;
}

std::vector<std::string> measure_row(const std::vector<run_spec>& contenders,
                                     const method& timing) {
  const rounds results(contenders, timing);
  const std::size_t mutex = summarized.size();
  const std::size_t best_peer = results.hardest_rival(mutex, mutex);
  std::vector<std::string> cells{describe_work(contenders.front())};
  for (std::size_t ours = 0; ours < summarized.size(); ++ours) {
    cells.push_back(two_decimals(results.ratio(ours, mutex).median) + " (" +
                    two_decimals(results.ratio(ours, best_peer).median) + ")");
  }
  cells.push_back(contenders[best_peer].subject);
  return cells;
}

}  // namespace

void report_summary(const settings& how, const method& timing, const std::string& filter) {
  std::vector<std::string> chosen;
  for (const workload_info& workload : workloads()) {
    const bool wanted = filter.empty() ? workload.name != only_on_request
                                       : workload.name.find(filter) != std::string::npos;
    if (workload.common && wanted) {
      chosen.push_back(workload.name);
    }
  }
  if (chosen.empty()) {
    throw std::invalid_argument("no common workload's name contains '" + filter + "'; see --list");
  }
  report_missing_subjects();

  table rows{{"work"}};
  rows.front().insert(rows.front().end(), summarized.begin(), summarized.end());
  rows.front().emplace_back("best peer");
  for (std::size_t index = 0; index < chosen.size(); ++index) {
    print_progress(index, chosen.size(), "measuring " + chosen[index]);
    rows.push_back(measure_row(contenders_on(chosen[index], how), timing));
  }
  print_table(rows);
  std::cout << "Throughput as a multiple of " << baseline
            << "'s, and in parentheses of the best peer's. Higher is better.\n"
            << "A lock's name alone means its sections. Each figure is the median of "
            << timing.pairs << " alternating runs.\n";
}

}  // namespace bench
