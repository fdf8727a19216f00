// The pipeline on real fibers: a thread for each processor, and four fibers on each.
#include <txsync/fiber.hpp>

#include <atomic>
#include <chrono>
#include <ctime>
#include <iostream>
#include <thread>

#include "harness/compute.hpp"
#include "pipeline/pipeline.hpp"

namespace {

using namespace bench::pipeline;
using std::chrono::steady_clock;

void compute(std::uint64_t cycles) { bench::compute(cycles / 4); }

/// Fibers are not preempted, so these yield when the simulator's time slice would end.
template <class Lock>
long run_thread(workload<Lock>& load, int cpu, bool aware) {
  using txsync::fiber::order;
  boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(aware ? order::transaction_aware
                                                                          : order::round_robin);
  constexpr std::chrono::milliseconds slice(1);
  auto slice_end = steady_clock::now() + slice;
  const auto take_turns = [&] {
    if (steady_clock::now() < slice_end) return;
    slice_end = steady_clock::now() + slice;
    boost::this_fiber::yield();
  };
  long restarts = 0;
  boost::fibers::fiber fibers[tasks_per_cpu];
  for (int each = 0; each < tasks_per_cpu; ++each) {
    fibers[each] = boost::fibers::fiber(
        [&, each] { restarts += load.run_task(cpu * tasks_per_cpu + each, compute, take_turns); });
  }
  for (auto& each : fibers) each.join();
  return restarts;
}

template <class Lock>
void time_fibers(comparison& rows, const char* name, contention level) {
  constexpr int sections_per_phase = 400;
  const int cpus = std::max(2, static_cast<int>(std::thread::hardware_concurrency()));
  rows.add(name, level, cpus, [&](bool aware, unsigned /*pair*/) {
    workload<Lock> load(cpus, level, sections_per_phase);
    std::atomic<long> restarts{0};
    const std::clock_t cpu_start = std::clock();
    const auto start = steady_clock::now();
    std::vector<std::thread> threads(static_cast<std::size_t>(cpus));
    int cpu = 0;
    for (std::thread& each : threads) {
      each = std::thread([&, own = cpu++] { restarts += run_thread(load, own, aware); });
    }
    for (std::thread& each : threads) each.join();
    const std::chrono::duration<double, std::milli> time = steady_clock::now() - start;
    const double cpu_seconds = static_cast<double>(std::clock() - cpu_start) / CLOCKS_PER_SEC;
    load.verify();
    return bench::sample{1,
                         time.count() / 1000,
                         cpu_seconds,
                         {{"time", time.count()}, {"restarts", static_cast<double>(restarts)}}};
  });
}

}  // namespace

int main() {
  std::cout << "Real fibers; median of five alternating pairs:\n";
  comparison rows("ms", 5);
  for (const contention level : {contention::high, contention::low}) {
    time_fibers<txsync::htm_lock>(rows, "htm_lock", level);
    time_fibers<txsync::cx_lock>(rows, "cx_lock", level);
  }
  rows.print();
}
