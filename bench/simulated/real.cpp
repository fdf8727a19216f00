// Runs the lineup on 1 and 2 real threads, for `txsync_simulated compare`. Prints a line for each
// workload, subject and number of threads, with its speed and CPU time over the mutex's on one
// thread.
#include <chrono>
#include <iostream>

#include "harness/rounds.hpp"
#include "simulated/lineup.hpp"
#include "subjects/registration.hpp"

namespace bench {
namespace {

struct real_machine {
  template <class T>
  using atomic = std::atomic<T>;
  using handle = plain_handle;

  static void pause(unsigned nanoseconds) {
    const auto end = std::chrono::steady_clock::now() + std::chrono::nanoseconds(nanoseconds);
    while (std::chrono::steady_clock::now() < end) {
    }
  }
};

void print_real_speeds(const request& /*asked*/) {
  for_each_workload([]<class Workload>(std::type_identity<Workload>) {
    std::vector<run_spec> all;
    for_each_subject<real_machine>(
        [&]<class Subject>(const char* name, std::type_identity<Subject>) {
          const registration<Subject, workload_list<Workload>> added(name, side::peer);
          for (const unsigned threads : {1U, 2U}) all.push_back({name, Workload::name, {threads}});
        });
    const rounds results(all, {.milliseconds = 60});
    for (std::size_t index = 0; index < all.size(); ++index) {
      std::cout << Workload::name << ' ' << all[index].subject << ' ' << all[index].how.threads
                << ' ' << results.speed(index, 0).median << ' ' << results.cpu(index, 0).median
                << '\n';
    }
  });
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  return bench::run_program(argc, argv, {{"", "", bench::print_real_speeds}});
}
