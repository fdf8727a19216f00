#include <numeric>

#include "ratios/output.hpp"
#include "ratios/reports.hpp"

namespace bench {

void report_modes(const std::string& name, const std::vector<std::string>& work,
                  const settings& how, std::chrono::milliseconds length) {
  table rows{{"work", "seconds", "% mutex", "% tml", "% htm", "switches"}};
  for (std::size_t index = 0; index < work.size(); ++index) {
    const run_spec spec{name, work[index], how};
    print_progress(index, work.size(), describe_work(spec));
    const mode_history seen = watch_modes(spec, length);
    const double total = std::accumulate(seen.seconds.begin(), seen.seconds.end(), 0.0);
    rows.push_back({describe_work(spec), two_decimals(total)});
    for (const double seconds : seen.seconds) {
      rows.back().push_back(two_decimals(100 * seconds / total));
    }
    rows.back().push_back(std::to_string(seen.switches));
  }
  print_table(rows);
}

}  // namespace bench
