// The pipeline on real fibers: a thread for each processor, and four fibers on each.
#include <txsync/fiber.hpp>

#include <atomic>
#include <chrono>
#include <thread>

#include "report.hpp"

namespace {

using namespace txsync_bench::pipeline;
using std::chrono::steady_clock;

/// A chain of multiplications and additions, of about four cycles a link.
void compute(std::uint64_t cycles) {
  std::uint64_t value = cycles;
  for (std::uint64_t done = 0; done < cycles; done += 4) {
    value = value * 6364136223846793005U + 1;
    asm volatile("" : "+r"(value));
  }
}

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
void time_fibers(const char* name, contention level) {
  constexpr int sections_per_phase = 400;
  constexpr int pairs = 5;
  const int cpus = std::max(2, static_cast<int>(std::thread::hardware_concurrency()));
  compare(name, level, cpus, pairs, [&](bool aware, int /*pair*/) {
    workload<Lock> load(cpus, level, sections_per_phase);
    std::atomic<long> restarts{0};
    const auto start = steady_clock::now();
    std::vector<std::thread> threads(static_cast<std::size_t>(cpus));
    int cpu = 0;
    for (std::thread& each : threads) {
      each = std::thread([&, own = cpu++] { restarts += run_thread(load, own, aware); });
    }
    for (std::thread& each : threads) each.join();
    const std::chrono::duration<double, std::milli> time = steady_clock::now() - start;
    load.verify();
    return result{time.count(), static_cast<double>(restarts)};
  });
}

}  // namespace

int main() {
  print_heading("Real fibers; median of five alternating pairs", "ms");
  for (const contention level : {contention::high, contention::low}) {
    time_fibers<txsync::htm_lock>("htm_lock", level);
    time_fibers<txsync::cx_lock>("cx_lock", level);
  }
}
