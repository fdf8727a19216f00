// txsync_growth: time and memory at one size and at ten times that.
#include <sys/wait.h>
#include <unistd.h>

#include <txsync/cx_lock.hpp>

#include <cerrno>
#include <cstdlib>
#include <ctime>
#include <functional>
#include <iostream>
#include <stdexcept>
#include <string>
#include <system_error>
#include <vector>

#include "growth/counted_memory.hpp"
#include "growth/scenarios.hpp"
#include "harness/options.hpp"
#include "harness/rounds.hpp"
#include "harness/table.hpp"

namespace bench::growth {
namespace {

constexpr std::size_t factor = 10;
/// Logs double and caches run out, so a ratio somewhat above `factor` is still linear work.
constexpr double suspect_ratio = 2 * factor;

struct cost {
  double seconds = 0;
  double cpu_seconds = 0;
  memory_use memory;
};

/// The memory of the first run, and the median time of at least three.
cost cost_of(const std::function<double()>& run) {
  start_counting();
  const std::clock_t cpu_start = std::clock();
  double spent = run();
  const memory_use memory = counted_so_far();
  std::vector<double> times{spent};
  while (times.size() < 3 || spent < 0.05) spent += times.emplace_back(run());
  const double cpu_seconds = static_cast<double>(std::clock() - cpu_start) / CLOCKS_PER_SEC;
  return {spread(times).median, cpu_seconds / static_cast<double>(times.size()), memory};
}

template <class Scenario>
cost cost_of_new(auto... arguments) {
  Scenario scenario(arguments...);
  return cost_of([&] { return scenario.run(); });
}

struct experiment {
  std::string lock;
  std::string what;
  std::size_t size;
  cost (*measure)(std::size_t size);

  [[nodiscard]] std::string title() const { return lock + ' ' + what; }
};

template <class Lock>
void add_experiments(std::vector<experiment>& all, const char* lock) {
  using std::size_t;
  all.push_back({lock, "loads", 100'000, cost_of_new<accesses<Lock, false>, size_t>});
  all.push_back({lock, "stores", 100'000, cost_of_new<accesses<Lock, true>, size_t>});
  all.push_back({lock, "nested sections", 100,
                 [](size_t size) { return cost_of_new<nesting<Lock>>(size, size_t{1}); }});
  all.push_back({lock, "nested locks", 100,
                 [](size_t size) { return cost_of_new<nesting<Lock>>(size, size); }});
  all.push_back({lock, "shared holds", 1'000, cost_of_new<shared_holds<Lock>, size_t>});
  all.push_back({lock, "threads", 100, cost_of_new<crowd<Lock>, size_t>});
}

/// In a process of its own, since what the library kept from one experiment would serve the next.
cost measure_apart(const experiment& chosen, std::size_t size) {
  int ends[2];
  const pid_t child = ::pipe(ends) == 0 ? ::fork() : -1;
  if (child < 0) throw std::system_error(errno, std::generic_category(), "cannot start a process");
  cost found;
  if (child == 0) {
    try {
      found = chosen.measure(size);
      std::_Exit(::write(ends[1], &found, sizeof found) > 0 ? 0 : 1);
    } catch (const std::exception& error) {
      std::cerr << "error: " << error.what() << '\n';
      std::_Exit(1);
    }
  }
  ::close(ends[1]);
  const ssize_t received = ::read(ends[0], &found, sizeof found);
  ::close(ends[0]);
  int status = 0;
  ::waitpid(child, &status, 0);
  if (received != sizeof found) {
    throw std::runtime_error(
        chosen.title() + " failed at size " + std::to_string(size) +
        (WIFSIGNALED(status) ? " by signal " + std::to_string(WTERMSIG(status)) : ""));
  }
  return found;
}

void measure_growth(const experiment& chosen, table& rows) {
  const cost small = measure_apart(chosen, chosen.size);
  const cost large = measure_apart(chosen, factor * chosen.size);
  rows.add_row(chosen.lock, chosen.what,
               to_text(chosen.size) + " to " + to_text(factor * chosen.size));
  std::string suspects;
  const auto add = [&](const std::string& name, double before, double after) {
    rows.extend_row(to_text(before) + " to " + to_text(after),
                    before > 0 ? to_text(after / before) : "-");
    if (before > 0 && after > suspect_ratio * before)
      suspects += (suspects.empty() ? "" : ", ") + name;
  };
  const auto kibibytes = [](std::int64_t bytes) { return static_cast<double>(bytes) / 1024; };
  add("time", small.seconds * 1e6, large.seconds * 1e6);
  add("CPU time", small.cpu_seconds * 1e6, large.cpu_seconds * 1e6);
  add("peak", kibibytes(small.memory.peak), kibibytes(large.memory.peak));
  add("kept", kibibytes(small.memory.kept), kibibytes(large.memory.kept));
  rows.extend_row(suspects);
}

/// A memory figure of 0 has to mean that the library allocated nothing.
void check_counting() {
  start_counting();
  void* volatile block = ::operator new(4096);
  ::operator delete(block);
  const memory_use seen = counted_so_far();
  check_that(seen.peak >= 4096 && seen.kept == 0, "operator new is not being counted");
}

void report_growth(const request& asked) {
  check_counting();

  std::vector<experiment> chosen;
  add_experiments<txsync::cx_lock>(chosen, "cx_lock");
  add_experiments<txsync::htm_lock>(chosen, "htm_lock");
  add_experiments<txsync::tml_lock>(chosen, "tml_lock");
  add_experiments<txsync::mutex_lock>(chosen, "mutex_lock");
  std::erase_if(chosen, [&](const experiment& each) { return !asked.wants(each.title()); });
  asked.require_rows(!chosen.empty(), "htm_lock nested locks");

  table rows({"lock", "what grows", "size", "time, µs", "ratio", "CPU time, µs", "ratio",
              "peak, KiB", "ratio", "kept, KiB", "ratio", "out of proportion"});
  for (std::size_t index = 0; index < chosen.size(); ++index) {
    print_progress(index, chosen.size(), chosen[index].title());
    measure_growth(chosen[index], rows);
  }
  rows.print();
  std::cout
      << "A ratio of " << factor << " is in proportion, and the last column names any above "
      << suspect_ratio
      << ".\nMemory is what the library has from operator new, at most and afterwards, in a fresh "
         "process.\n"
         "Stacks and thread-local storage are not counted. Times are medians of at least 3 runs.\n"
         "CPU time is their mean, and includes starting threads and checking the result.\n";
}

}  // namespace
}  // namespace bench::growth

int main(int argc, char** argv) {
  return bench::run_program(argc, argv, {{"--growth", "--filter", bench::growth::report_growth}});
}
