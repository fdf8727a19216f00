// How the locks behave besides their speed: latency and fairness, priorities, and cx_lock's modes.
#include <iostream>
#include <stdexcept>

#include "harness/registry.hpp"
#include "harness/rounds.hpp"
#include "harness/saved_run.hpp"
#include "harness/table.hpp"
#include "reports/reports.hpp"

namespace bench {
namespace {

std::string percent(double part, double all) {
  return all == 0 ? "-" : to_text(100 * part / all) + "%";
}

}  // namespace

void report_latency(const request& asked) {
  const std::vector<std::string> names{"std::mutex", "cx_lock",  "cx_lock:lock_guard",
                                       "htm_lock",   "tml_lock", "spinlock"};
  std::vector<run_spec> chosen;
  for (const char* workload : {"counter", "rbtree"}) {
    for (const unsigned threads : {2U, 8U}) {
      const run_spec work{{}, workload, {.threads = threads}, /*timed=*/true};
      if (asked.wants(describe_work(work))) chosen.push_back(work);
    }
  }
  asked.require_rows(!chosen.empty(), "counter, 2 threads");
  // Long enough for each of 8 threads to get many time slices.
  const method timing = asked.timing({.milliseconds = 200});
  saved_run saved(asked.save);
  table rows({"work", "subject", "speed over std::mutex", "CPU time over it", "median, µs",
              "p99.9, µs", "longest, µs", "fairness", "at worst"});
  for (const run_spec& work : chosen) {
    print_progress(rows.size() / names.size(), chosen.size(), describe_work(work));
    const rounds results(each_on(names, work), timing);
    for (std::size_t turn = 0; turn < names.size(); ++turn) {
      const double speed = results.speed(turn, 0).median;
      const double median = results.figure(turn, "median").median;
      const double tail = results.figure(turn, "p99.9").median;
      const double longest = results.figure(turn, "longest").most;
      const spread fairness = results.figure(turn, "fairness");
      rows.add_row(describe_work(work), names[turn], speed, results.cpu(turn, 0).median, median,
                   tail, longest, fairness.median, fairness.least);
      saved.add("latency", names[turn], work.workload, work.how.threads, speed, median, tail,
                longest, fairness.median, fairness.least);
    }
  }
  rows.print();
  std::cout << "Fairness is the fewest operations of any thread over the mean: 1 is even, and 0 is "
               "starved.\nAn operation's time includes one reading of the clock, and any time "
               "without a core.\n'longest' and 'at worst' are the extremes of "
            << timing.pairs << " alternating runs; the rest are their medians.\n";
  saved.write();
}

void report_priorities(const request& asked) {
  const std::vector<std::string> names{"std::mutex", "htm_lock:size_matters", "htm_lock:timestamp",
                                       "htm_lock:karma", "htm_lock:os_prio"};
  const run_spec work{{}, "ranked", asked.how()};
  if (work.how.threads < 2) throw std::invalid_argument("--priorities needs at least 2 threads");
  print_progress(0, 1, describe_work(work));
  const rounds results(each_on(names, work), asked.timing());
  table rows({"subject", "speed over std::mutex", "CPU time over it", "speed over size_matters",
              "restarts", "per section", "inversions", "of restarts", "urgent share", "p99, µs",
              "p99.9, µs"});
  for (std::size_t turn = 0; turn < names.size(); ++turn) {
    const double sections = results.figure(turn, "sections").sum;
    const double restarts = results.figure(turn, "restarts").sum;
    const double inversions = results.figure(turn, "inversions").sum;
    rows.add_row(names[turn], results.speed(turn, 0).median, results.cpu(turn, 0).median,
                 results.speed(turn, 1).median, to_text(restarts, 0), percent(restarts, sections),
                 turn == 0 ? "-" : to_text(inversions, 0), percent(inversions, restarts),
                 percent(results.figure(turn, "urgent sections").sum, sections),
                 results.figure(turn, "p99").median, results.figure(turn, "p99.9").median);
  }
  rows.print();
  std::cout << "One thread of " << work.how.threads
            << " is urgent, and an inversion is a restart of its section. Waiting, the only\n"
               "way to lose under std::mutex, shows in its share of all sections and in their "
               "latency.\nRatios and latencies are medians of "
            << asked.timing().pairs << " alternating runs; counts are their sums.\n";
}

void report_modes(const request& asked) {
  std::vector<std::string> work = asked.workloads;
  if (work.empty()) {
    work = workloads_of({"cx_lock"});
    std::erase_if(work, [](const std::string& each) {
      return !find_subject("cx_lock").trials.at(each)({})->mode();
    });
  }
  table rows(
      {"work", "million a second", "CPU ns each", "seconds", "mutex", "tml", "htm", "switches"});
  for (const std::string& workload : work) {
    run_spec spec{"cx_lock", workload, asked.how()};
    print_progress(rows.size(), work.size(), describe_work(spec));
    spec.watches_mode = true;
    const rounds result({spec}, asked.timing({.milliseconds = 500, .pairs = 1}));
    const auto seen = [&](const char* name) { return result.figure(0, name).median; };
    const double seconds = seen("mutex") + seen("tml") + seen("htm");
    rows.add_row(describe_work(spec), seen("million a second"), seen("CPU ns"), seconds);
    for (const char* mode : {"mutex", "tml", "htm"}) rows.extend_row(percent(seen(mode), seconds));
    rows.extend_row(to_text(seen("switches"), 0));
  }
  rows.print();
}

}  // namespace bench
