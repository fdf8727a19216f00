// The reports on subjects and workloads that the user names.
#include <iostream>
#include <stdexcept>

#include "harness/registry.hpp"
#include "harness/rounds.hpp"
#include "harness/table.hpp"
#include "reports/reports.hpp"

namespace bench {

void report_comparison(const request& asked) {
  const std::vector<std::string>& names = asked.subjects;
  if (names.size() < 2) {
    throw std::invalid_argument("--compare takes two or more subjects, separated by commas");
  }
  const auto work = asked.workloads.empty() ? workloads_of(names) : asked.workloads;
  if (work.empty()) {
    report_missing_subjects();
    throw std::invalid_argument("no workload is run by all of these subjects; see --list");
  }
  table rows({"work", "subject", "million a second", "CPU ns each",
              "speed of " + names[0] + " over it", "range"});
  for (const std::string& workload : work) {
    const run_spec spec{{}, workload, asked.how()};
    print_progress(rows.size() / names.size(), work.size(), describe_work(spec));
    const rounds results(each_on(names, spec), asked.timing());
    for (std::size_t turn = 0; turn < names.size(); ++turn) {
      const spread speed = results.speed(0, turn);
      rows.add_row(describe_work(spec), names[turn],
                   results.figure(turn, "million a second").median,
                   results.figure(turn, "CPU ns").median, turn == 0 ? "" : to_text(speed.median),
                   turn == 0 ? "" : speed.range());
    }
  }
  rows.print();
}

void report_alone(const request& asked) {
  if (asked.subjects.size() != 1 || asked.workloads.size() != 1) {
    throw std::invalid_argument("--run takes one subject, and needs --workload=NAME; see --list");
  }
  const run_spec spec{asked.subjects[0], asked.workloads[0], asked.how()};
  const rounds result({spec}, asked.timing({.milliseconds = 5000, .pairs = 1}));
  std::cout << spec.subject << ' ' << describe_work(spec) << ": "
            << to_text(result.figure(0, "million a second").median) << " million ops/s, "
            << to_text(result.figure(0, "CPU ns").median) << " ns of CPU time each\n";
}

void report_names(const request& /*asked*/) {
  std::cout << "Subjects:\n";
  for (const auto& [name, entry] : subjects()) {
    std::cout << "  " << name << (entry.available() ? "" : " (" + entry.why_missing + ")") << '\n';
  }
  std::cout << "Workloads:\n";
  for (const workload_info& workload : workloads()) {
    std::cout << "  " << workload.name << (workload.common ? " (common)" : ", run by:");
    for (const auto& [name, entry] : subjects()) {
      if (!workload.common && entry.runs(workload.name)) std::cout << ' ' << name;
    }
    std::cout << '\n';
  }
}

}  // namespace bench
