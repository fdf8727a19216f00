#include <stdexcept>

#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {

void report_comparison(const std::vector<std::string>& names, const std::vector<std::string>& work,
                       const settings& how, const method& timing) {
  if (names.size() < 2) {
    throw std::invalid_argument("--compare takes two or more subjects, separated by commas");
  }
  table rows{{"work", "subject", "million ops/s", names.front() + " / subject", "range"}};
  for (std::size_t index = 0; index < work.size(); ++index) {
    std::vector<run_spec> contenders;
    contenders.reserve(names.size());
    for (const std::string& name : names) {
      contenders.push_back({name, work[index], how});
    }
    const std::string description = describe_work(contenders.front());
    print_progress(index, work.size(), description);
    const rounds results(contenders, timing);
    for (std::size_t turn = 0; turn < names.size(); ++turn) {
      const spread ratio = results.ratio(0, turn);
      rows.push_back({description, names[turn], two_decimals(results.throughput(turn).median / 1e6),
                      turn == 0 ? "" : two_decimals(ratio.median),
                      turn == 0 ? "" : describe_range(ratio)});
    }
  }
  print_table(rows);
}

}  // namespace bench
