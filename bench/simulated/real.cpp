// Runs the lineup on 1 and 2 real threads, for `txsync_simulated compare`. Prints a line for each
// workload, subject and number of threads, with the operations a microsecond in each round.
#include <chrono>
#include <iostream>
#include <latch>
#include <string>
#include <thread>
#include <vector>

#include "harness/plain_handle.hpp"
#include "simulated/lineup.hpp"

namespace bench {
namespace {

using namespace std::chrono_literals;
using wall_clock = std::chrono::steady_clock;

struct real_machine {
  template <class T>
  using atomic = std::atomic<T>;
  using handle = plain_handle;

  static void pause(unsigned nanoseconds) {
    const auto end = wall_clock::now() + std::chrono::nanoseconds(nanoseconds);
    while (wall_clock::now() < end) {
    }
  }
};

template <class Workload, class Subject>
double real_rate(unsigned threads) {
  struct alignas(separation) state {
    alignas(separation) Subject subject;
    alignas(separation) std::atomic<bool> stop{false};
    alignas(separation) std::atomic<std::uint64_t> operations{0};
  } shared;
  Workload workload(settings{.threads = threads});
  std::vector<typename Workload::worker> workers(threads, typename Workload::worker(0));
  std::latch ready(threads + 1);
  std::vector<std::jthread> running;
  for (unsigned index = 0; index < threads; ++index) {
    running.emplace_back([&, index] {
      typename Workload::worker own(index);
      std::uint64_t done = 0;
      ready.arrive_and_wait();
      for (; !shared.stop.load(std::memory_order_relaxed); ++done) {
        workload.step(shared.subject, own);
      }
      shared.operations += done;
      workers[index] = own;
    });
  }
  ready.arrive_and_wait();
  const auto start = wall_clock::now();
  std::this_thread::sleep_for(60ms);
  shared.stop = true;
  const std::chrono::duration<double, std::micro> span = wall_clock::now() - start;
  running.clear();
  workload.check(workers);
  return static_cast<double>(shared.operations) / span.count();
}

void print_real_rates() {
  constexpr int rounds = 5;
  struct entry {
    std::string line;
    double (*rate)(unsigned);
    unsigned threads;
  };
  for_each_workload([]<class Workload>(std::type_identity<Workload>) {
    std::vector<entry> entries;
    for (const unsigned threads : {1U, 2U}) {
      for_each_subject<real_machine>(
          [&]<class Subject>(const std::string& name, std::type_identity<Subject>) {
            entries.push_back({Workload::name + (' ' + name) + ' ' + std::to_string(threads),
                               real_rate<Workload, Subject>, threads});
          });
    }
    // The subjects take turns, since the machine's speed drifts.
    for (int round = 0; round < rounds; ++round) {
      for (entry& each : entries) each.line += ' ' + std::to_string(each.rate(each.threads));
    }
    for (const entry& each : entries) std::cout << each.line << '\n';
  });
}

}  // namespace
}  // namespace bench

int main() { bench::print_real_rates(); }
