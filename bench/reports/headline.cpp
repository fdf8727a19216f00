// The tables for someone who has read nothing: what the swap gains, and when a section does.
#include <iostream>

#include "harness/registry.hpp"
#include "harness/rounds.hpp"
#include "harness/saved_run.hpp"
#include "harness/table.hpp"
#include "reports/reports.hpp"

namespace bench {
namespace {

struct shown_work {
  const char* workload;
  const char* meaning;
  bool only_on_request = false;
};

constexpr shown_work shown[]{
    {"list", "look a key up in a shared linked list, or add or remove one"},
    {"rbtree", "look a key up in a shared red-black tree, or add or remove one"},
    {"chains", "look a key up in a shared hash table, or add or remove one", true},
    {"counter", "add 1 to a shared counter, so that any two operations collide"},
    {"apart", "update eight cache lines that no other thread touches", true},
    {"busy",
     "compute for about 1 µs on data that no other thread touches, yet under the one lock"}};

/// The places in `contenders_on`'s result.
enum contender : std::size_t { of_sections, of_holds, of_shared_holds, of_std_mutex, first_other };

std::vector<run_spec> contenders_on(const std::string& workload, const settings& how) {
  std::vector<run_spec> all{{"cx_lock", workload, how},
                            {"cx_lock:lock_guard", workload, how},
                            {"cx_lock:shared_lock", workload, how},
                            {"std::mutex", workload, how}};
  for (const auto& [name, entry] : subjects()) {
    if (entry.team == side::peer && entry.runs(workload) && name != all[of_std_mutex].subject) {
      all.push_back({name, workload, how});
    }
  }
  return all;
}

/// What prints as 0.95 to 1.05 is within what one run differs from the next.
const char* advice_for(double speed) {
  if (speed >= 1.055) return "a section";
  return speed < 0.945 ? "holding" : "about even";
}

void print_key(const std::vector<shown_work>& chosen, const settings& how, const method& timing) {
  std::cout << "Each thread repeats an operation under one lock, with " << how.gap / 1000.0
            << " µs of its own work in between:\n\n";
  for (const shown_work& each : chosen) {
    std::cout << "- " << each.workload << ": " << each.meaning;
    if (find_workload(each.workload).keyed)
      std::cout << " (" << how.write_percent << "% of the time)";
    std::cout << '\n';
  }
  std::cout << "\nSpeed is operations a second: 2.00 is twice as fast. CPU time is for one "
               "operation: below 1 is better.\nEach figure is the median of "
            << timing.pairs << " rounds in which the locks take turns, on " << describe_machine()
            << ".\nThe best other lock is the fastest of";
  const std::vector<run_spec> all = contenders_on(chosen.front().workload, how);
  for (std::size_t other = first_other; other < all.size(); ++other) {
    std::cout << (other == first_other ? " " : ", ") << all[other].subject;
  }
  std::cout << ".\nThe reader-writer locks among them take std::shared_lock for lookups, so "
               "against them all the "
               "swap\ndoes too. That is what \"shared lookups\" means.\n";
}

}  // namespace

void report_headline(const request& asked) {
  std::vector<shown_work> chosen;
  for (const shown_work& each : shown) {
    if (asked.filter.empty() ? !each.only_on_request : asked.wants(each.workload))
      chosen.push_back(each);
  }
  asked.require_rows(!chosen.empty(), "rbtree");
  const std::vector<unsigned> counts = asked.threads.empty() ? std::vector{1U, 2U} : asked.threads;
  request but_threads = asked;
  but_threads.threads.clear();
  settings how = but_threads.how({.gap = 200});
  // Short runs, since this is the first thing that a newcomer waits for.
  const method timing = asked.timing({.milliseconds = 30});
  saved_run saved(asked.save);
  report_missing_subjects();

  table swap({"work", "threads", "speed over std::mutex", "CPU time over it", "best other lock",
              "speed over that", "CPU time over that"});
  table section({"work", "threads", "speed over holding", "CPU time over it", "over shared lookups",
                 "over the best other lock", "section or holding?"});
  for (const shown_work& each : chosen) {
    for (const unsigned threads : counts) {
      how.threads = threads;
      const std::vector<run_spec> contenders = contenders_on(each.workload, how);
      print_progress(swap.size(), chosen.size() * counts.size(), describe_work(contenders[0]));
      const rounds results(contenders, timing);
      const auto speed = [&](auto ours, auto rival) { return results.speed(ours, rival).median; };
      const std::size_t best = results.hardest_rival(of_shared_holds, first_other);
      swap.add_row(each.workload, threads, speed(of_holds, of_std_mutex),
                   results.cpu(of_holds, of_std_mutex).median, contenders[best].subject,
                   speed(of_shared_holds, best), results.cpu(of_shared_holds, best).median);
      section.add_row(each.workload, threads, speed(of_sections, of_holds),
                      results.cpu(of_sections, of_holds).median,
                      speed(of_sections, of_shared_holds), speed(of_sections, best),
                      advice_for(speed(of_sections, of_holds)));
      saved.add("headline", each.workload, threads, how.gap, speed(of_holds, of_std_mutex),
                contenders[best].subject, speed(of_shared_holds, best),
                speed(of_sections, of_holds));
    }
  }
  std::cout << "\nWhat does the swap gain? txsync::cx_lock in place of std::mutex, still under "
               "std::lock_guard:\n";
  swap.print();
  std::cout << "When does a section gain? The same work in lock.atomically(...), where threads may "
               "overlap,\nin place of holding the cx_lock:\n";
  section.print();
  print_key(chosen, how, timing);
  saved.write();
}

}  // namespace bench
