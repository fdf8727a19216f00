// The reports that judge the targets of targets.cpp.
#include "harness/registry.hpp"
#include "harness/rounds.hpp"
#include "harness/saved_run.hpp"
#include "reports/reports.hpp"
#include "reports/targets.hpp"

namespace bench {
namespace {

std::string title_of(const target& aim) {
  return aim.ours.subject + " " + describe_work(aim.ours) + " vs " + aim.against;
}

/// Ours, and then the rivals that this build has.
std::vector<run_spec> contenders_of(const target& aim) {
  std::vector<run_spec> all{aim.ours};
  for (const run_spec& rival : aim.rivals) {
    if (find_subject(rival.subject).available()) all.push_back(rival);
  }
  return all;
}

std::vector<target> swap_targets() {
  std::vector<target> all;
  for (const run_spec& ours : swap_work()) {
    all.push_back({ours, {}, "std::mutex", swap_speed});
    for (const char* rival : {"std::mutex", "absl::Mutex", "nsync"}) {
      all.back().rivals.push_back({rival, ours.workload, ours.how});
    }
  }
  return all;
}

void save_ratio(saved_run& saved, const target& aim, const spread& speed) {
  const auto bound = [](const std::optional<double>& value) {
    return value ? to_text(*value, 3) : "-";
  };
  saved.add("ratio", aim.ours.subject, describe_work(aim.ours, false), aim.ours.how.threads,
            aim.against, bound(aim.wanted.floor), bound(aim.wanted.goal), speed.median, speed.least,
            speed.most);
}

void judge_ratios(const std::vector<target>& chosen, const method& timing, saved_run& saved,
                  scoreboard& score) {
  table rows({"ours", "work", "against", "floor", "goal", "speed", "range", "CPU time", "verdict"});
  for (const target& aim : chosen) {
    print_progress(rows.size(), chosen.size(), title_of(aim));
    rows.add_row(aim.ours.subject, describe_work(aim.ours));
    const std::vector<run_spec> contenders = contenders_of(aim);
    if (contenders.size() == 1) {
      rows.extend_row(aim.against, aim.wanted.floor, aim.wanted.goal, "-", "-", "-",
                      "skipped: no rival in this build");
      continue;
    }
    const rounds results(contenders, timing);
    const std::size_t hardest = results.hardest_rival(0, 1);
    const spread speed = results.speed(0, hardest);
    rows.extend_row(
        aim.against + (aim.rivals.size() == 1 ? "" : ": " + contenders[hardest].subject),
        aim.wanted.floor, aim.wanted.goal, speed.median, speed.range(),
        results.cpu(0, hardest).median, score.judge(speed.median, aim.wanted));
    save_ratio(saved, aim, speed);
  }
  rows.print();
}

void judge_swap(const std::vector<target>& chosen, const method& timing, saved_run& saved,
                scoreboard& score) {
  const auto verdict = [](const bounds& wanted) {
    return "floor " + to_text(*wanted.floor, 1) + ", goal " + to_text(*wanted.goal, 1);
  };
  table rows({"the swap", "threads", "speed over std::mutex", verdict(swap_speed),
              "CPU time over it", verdict(swap_cpu), "best peer", "speed over that",
              verdict(swap_speed_over_best)});
  for (const target& aim : chosen) {
    print_progress(rows.size(), chosen.size(), title_of(aim));
    const std::vector<run_spec> contenders = contenders_of(aim);
    const rounds results(contenders, timing);
    const std::size_t best = results.hardest_rival(0, 1);
    const auto add_figure = [&](const spread& figure, const bounds& wanted) {
      rows.extend_row(figure.median, score.judge(figure.median, wanted));
    };
    rows.add_row(describe_work(aim.ours, false), aim.ours.how.threads);
    add_figure(results.speed(0, 1), swap_speed);
    add_figure(results.cpu(0, 1), swap_cpu);
    rows.extend_row(contenders[best].subject);
    add_figure(results.speed(0, best), swap_speed_over_best);
    save_ratio(saved, aim, results.speed(0, 1));
  }
  rows.print();
}

void judge_targets(const request& asked, std::vector<target> ratios, const method& timing) {
  std::vector<target> swaps = swap_targets();
  const std::string example = title_of(ratios.empty() ? swaps.front() : ratios.front());
  const auto unwanted = [&](const target& aim) { return !asked.wants(title_of(aim)); };
  std::erase_if(ratios, unwanted);
  std::erase_if(swaps, unwanted);
  asked.require_rows(!ratios.empty() || !swaps.empty(), example);
  saved_run saved(asked.save);
  report_missing_subjects();
  scoreboard score;
  if (!ratios.empty()) judge_ratios(ratios, timing, saved, score);
  if (!swaps.empty()) judge_swap(swaps, timing, saved, score);
  score.print();
  saved.write();
}

}  // namespace

void report_floors(const request& asked) { judge_targets(asked, all_targets(), asked.timing()); }

void report_swap(const request& asked) { judge_targets(asked, {}, asked.timing()); }

}  // namespace bench
