// The pipeline on simulated CPUs, whose tasks run in time slices.
#include <txsync/sim.hpp>

#include <string>

#include "report.hpp"

namespace {

using namespace txsync_bench::pipeline;
namespace sim = txsync::sim;

constexpr int seeds = 15;

template <class Lock>
void simulate(const char* name, contention level, int cpus) {
  constexpr int sections_per_phase = 40;
  compare(name, level, cpus, seeds, [&](bool aware, int pair) {
    workload<Lock> load(cpus, level, sections_per_phase);
    long restarts = 0;
    const sim::model machine{.cpus = cpus,
                             .seed = static_cast<std::uint64_t>(pair) + 1,
                             .tasks_per_cpu = tasks_per_cpu,
                             .transaction_aware = aware,
                             .whole_lines = true};
    const sim::measurement run = sim::measure(machine, [&](int task) {
      restarts += load.run_task(
          task, [](std::uint64_t cycles) { sim::work(cycles); }, [] {});
    });
    load.verify();
    return result{static_cast<double>(run.cycles) / 1e6, static_cast<double>(restarts)};
  });
}

}  // namespace

int main() {
  const std::string title = "Simulated; median of " + std::to_string(seeds) + " seeds";
  print_heading(title.c_str(), "million cycles");
  for (const int cpus : {2, 4, 8}) simulate<txsync::htm_lock>("htm_lock", contention::high, cpus);
  for (const int cpus : {4, 8}) simulate<txsync::cx_lock>("cx_lock", contention::high, cpus);
  simulate<txsync::htm_lock>("htm_lock", contention::low, 8);
  simulate<txsync::cx_lock>("cx_lock", contention::low, 8);
}
