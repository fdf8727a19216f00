#include "plots/run_plots.hpp"

#include <array>
#include <sstream>

#include "harness/table.hpp"
#include "plots/plot.hpp"

namespace bench {
namespace {

constexpr std::array headline_work{"list", "rbtree", "counter", "apart", "busy", "reservations"};

/// Empty if the run has no such rows, as are the others.
std::string sections_plot(const saved_run& run, const std::string& against,
                          const std::string& title) {
  chart figure{title, "", "throughput, as a multiple of the rival's", {}};
  figure.reference = 1;
  figure.reference_label = against;
  std::map<unsigned, std::vector<double>> by_threads;
  for (const char* work : headline_work) {
    for (const saved_ratio& row : run.ratios) {
      if (row.ours != "cx_lock" || row.work != work || row.against != against) continue;
      if (figure.columns.empty() || figure.columns.back() != work)
        figure.columns.emplace_back(work);
      by_threads[row.threads].resize(figure.columns.size());
      by_threads[row.threads].back() = row.median;
    }
  }
  if (by_threads.empty()) return {};
  for (auto& [threads, values] : by_threads) {
    values.resize(figure.columns.size());
    figure.lines.push_back({describe_threads(threads), values});
  }
  std::ostringstream svg;
  write_bars(svg, figure);
  return svg.str();
}

std::string floors_plot(const saved_run& run) {
  if (run.ratios.empty()) return {};
  chart figure{"Every ratio, with its floor and goal",
               "measured",
               "throughput, as a multiple of the rival's",
               {},
               {{"measured", {}}, {"floor", {}}, {"goal", {}}},
               true,
               1};
  std::vector<std::string> notes;
  for (const saved_ratio& row : run.ratios) {
    figure.columns.push_back(row.ours + ' ' + row.work + ", " + describe_threads(row.threads) +
                             " vs " + row.against);
    figure.lines[0].values.push_back(row.median);
    figure.lines[1].values.push_back(row.floor.value_or(0));
    figure.lines[2].values.push_back(row.goal.value_or(0));
    notes.push_back(two_decimals(row.median) +
                    (row.median < row.floor.value_or(0) ? " below floor" : ""));
  }
  std::ostringstream svg;
  write_rows(svg, figure, notes);
  return svg.str();
}

std::string latency_plot(const saved_run& run) {
  if (run.latencies.empty()) return {};
  chart figure{"Latency and fairness",
               "fairness; throughput / std::mutex",
               "time of one operation, µs",
               {},
               {{"median", {}}, {"99.9th percentile", {}}, {"longest", {}}},
               true};
  std::vector<std::string> notes;
  for (const saved_latency& row : run.latencies) {
    figure.columns.push_back(row.subject + ' ' + row.work + ", " + describe_threads(row.threads));
    figure.lines[0].values.push_back(row.median);
    figure.lines[1].values.push_back(row.tail);
    figure.lines[2].values.push_back(row.longest);
    notes.push_back(two_decimals(row.fairness) + "; " + two_decimals(row.throughput));
  }
  std::ostringstream svg;
  write_rows(svg, figure, notes);
  return svg.str();
}

}  // namespace

std::map<std::string, std::string> plots_of(const saved_run& run) {
  std::map<std::string, std::string> plots{
      {"headline.svg", sections_plot(run, "std::mutex", "cx_lock sections against std::mutex")},
      {"stm.svg", sections_plot(run, best_stm, "cx_lock sections against the best STM")},
      {"floors.svg", floors_plot(run)},
      {"latency.svg", latency_plot(run)}};
  std::erase_if(plots, [](const auto& plot) { return plot.second.empty(); });
  return plots;
}

}  // namespace bench
