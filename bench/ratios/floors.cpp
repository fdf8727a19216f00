#include <iostream>
#include <map>
#include <stdexcept>

#include "harness/registry.hpp"
#include "ratios/output.hpp"
#include "ratios/reports.hpp"
#include "ratios/targets.hpp"

namespace bench {
namespace {

std::string title_of(const target& aim) {
  return aim.ours.subject + " " + describe_work(aim.ours) + " vs " + aim.against;
}

struct outcome {
  std::string against;
  std::string measured;
  std::string range;
  std::string verdict;
  std::optional<spread> ratio{};
};

const char* verdict_on(const target& aim, double ratio) {
  if (aim.floor && ratio < *aim.floor) {
    return "BELOW FLOOR";
  }
  if (aim.goal && ratio >= *aim.goal) {
    return "goal met";
  }
  if (aim.floor) {
    return "floor met";
  }
  return aim.goal ? "below goal" : "no target";
}

std::string describe_bound(const std::optional<double>& bound) {
  return bound ? two_decimals(*bound) : "-";
}

outcome measure_target(const target& aim, const method& timing) {
  std::vector<run_spec> contenders{aim.ours};
  for (const run_spec& rival : aim.rivals) {
    if (find_subject(rival.subject).available()) {
      contenders.push_back(rival);
    }
  }
  if (contenders.size() == 1) {
    return {aim.against, "-", "-", "skipped"};
  }
  const rounds results(contenders, timing);
  const std::size_t hardest = results.hardest_rival(0, 1);
  const spread ratio = results.ratio(0, hardest);
  return {aim.rivals.size() == 1 ? aim.against : aim.against + ": " + contenders[hardest].subject,
          two_decimals(ratio.median), describe_range(ratio), verdict_on(aim, ratio.median), ratio};
}

}  // namespace

saved_run report_floors(const method& timing, const std::string& filter) {
  std::vector<target> chosen = all_targets();
  std::erase_if(chosen,
                [&](const target& aim) { return title_of(aim).find(filter) == std::string::npos; });
  if (chosen.empty()) {
    throw std::invalid_argument("no row's title contains '" + filter + "'; a title looks like '" +
                                title_of(all_targets().front()) + "'");
  }
  report_missing_subjects();

  table rows{{"ours", "work", "against", "floor", "goal", "measured", "range", "verdict"}};
  saved_run kept;
  std::map<std::string, unsigned> verdicts;
  for (std::size_t index = 0; index < chosen.size(); ++index) {
    const target& aim = chosen[index];
    print_progress(index, chosen.size(), title_of(aim));
    const outcome result = measure_target(aim, timing);
    ++verdicts[result.verdict];
    if (const auto& ratio = result.ratio) {
      kept.ratios.push_back({aim.ours.subject, describe_load(aim.ours), aim.ours.how.threads,
                             aim.against, aim.floor, aim.goal, ratio->median, ratio->least,
                             ratio->most});
    }
    rows.push_back({aim.ours.subject, describe_work(aim.ours), result.against,
                    describe_bound(aim.floor), describe_bound(aim.goal), result.measured,
                    result.range, result.verdict});
  }
  print_table(rows);
  for (const auto& [verdict, count] : verdicts) {
    std::cout << verdict << ": " << count << " of " << chosen.size() << '\n';
  }
  return kept;
}

}  // namespace bench
