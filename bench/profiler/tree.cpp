// Runs the rbtree workload once, and prints its operations a second. bench/profiler/run builds this
// with and without the profiler.
//
//   tree cx|htm|tml THREADS
#include <txsync/cx_lock.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <string_view>
#include <thread>
#include <vector>

#include "subjects/sections.hpp"
#include "workloads/red_black_tree.hpp"
#include "workloads/set_workload.hpp"

namespace {

using namespace std::chrono_literals;
using workload = bench::set_workload<bench::red_black_tree>;

struct alignas(bench::separation) progress {
  std::atomic<long> operations = 0;
};

/// The median of short slices, which a moment without a CPU does not move.
double median_rate(const std::vector<progress>& threads) {
  const auto done = [&] {
    long sum = 0;
    for (const progress& each : threads) sum += each.operations.load(std::memory_order_relaxed);
    return sum;
  };
  std::array<double, 21> rates{};
  for (double& rate : rates) {
    const auto start = std::chrono::steady_clock::now();
    const long before = done();
    std::this_thread::sleep_for(3ms);
    const auto operations = static_cast<double>(done() - before);
    const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
    rate = operations / took.count();
  }
  std::sort(rates.begin(), rates.end());
  return rates[rates.size() / 2];
}

template <class Lock>
double measure(unsigned thread_count) {
  workload tree({.threads = thread_count});
  alignas(bench::separation) bench::sections<Lock> subject;
  alignas(bench::separation) std::atomic<bool> stop = false;
  std::vector<progress> counts(thread_count);
  std::vector<workload::worker> workers(thread_count, workload::worker(0));
  std::vector<std::thread> threads;
  threads.reserve(thread_count);
  for (unsigned index = 0; index < thread_count; ++index) {
    threads.emplace_back([&, index] {
      constexpr long batch = 64;
      workload::worker self(index);
      while (!stop.load(std::memory_order_relaxed)) {
        for (long step = 0; step < batch; ++step) tree.step(subject, self);
        counts[index].operations.fetch_add(batch, std::memory_order_relaxed);
      }
      workers[index] = self;
    });
  }
  std::this_thread::sleep_for(20ms);
  const double rate = median_rate(counts);
  stop = true;
  for (std::thread& thread : threads) thread.join();
  tree.check(workers);
  return rate;
}

}  // namespace

int main(int count, char** arguments) {
  const std::string_view lock = count == 3 ? arguments[1] : "";
  const long threads = count == 3 ? std::strtol(arguments[2], nullptr, 10) : 0;
  const auto run = lock == "cx"    ? measure<txsync::cx_lock>
                   : lock == "htm" ? measure<txsync::htm_lock>
                   : lock == "tml" ? measure<txsync::tml_lock>
                                   : nullptr;
  if (!run || threads < 1) {
    static_cast<void>(std::fputs("usage: tree cx|htm|tml THREADS\n", stderr));
    return EXIT_FAILURE;
  }
  std::printf("%.0f\n", run(static_cast<unsigned>(threads)));
}
