// The pipeline on simulated CPUs, whose tasks run in time slices.
#include <txsync/sim.hpp>

#include <iostream>

#include "pipeline/pipeline.hpp"

namespace {

using namespace bench::pipeline;
namespace sim = txsync::sim;

template <class Lock>
void simulate(comparison& rows, const char* name, contention level, int cpus) {
  constexpr int sections_per_phase = 40;
  rows.add(name, level, cpus, [&](bool aware, unsigned pair) {
    workload<Lock> load(cpus, level, sections_per_phase);
    long restarts = 0;
    const sim::model machine{.cpus = cpus,
                             .seed = pair + 1,
                             .tasks_per_cpu = tasks_per_cpu,
                             .transaction_aware = aware,
                             .whole_lines = true};
    const sim::measurement run = sim::measure(machine, [&](int task) {
      restarts += load.run_task(
          task, [](std::uint64_t cycles) { sim::work(cycles); }, [] {});
    });
    load.verify();
    const double time = static_cast<double>(run.cycles) / 1e6;
    return bench::sample{1, time, 0, {{"time", time}, {"restarts", static_cast<double>(restarts)}}};
  });
}

}  // namespace

int main() {
  std::cout << "Simulated; median of 15 seeds:\n" << std::flush;
  comparison rows("million cycles", 15);
  for (const int cpus : {2, 4, 8})
    simulate<txsync::htm_lock>(rows, "htm_lock", contention::high, cpus);
  for (const int cpus : {4, 8}) simulate<txsync::cx_lock>(rows, "cx_lock", contention::high, cpus);
  simulate<txsync::htm_lock>(rows, "htm_lock", contention::low, 8);
  simulate<txsync::cx_lock>(rows, "cx_lock", contention::low, 8);
  rows.print();
}
