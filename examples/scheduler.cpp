// Workers take jobs from a priority scheduler. A batch is submitted in one step, so none of it is
// handed out before the most urgent job is in.
#include "scheduler.hpp"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <thread>
#include <vector>

int main() {
  constexpr int job_count = 1'000;
  scheduler<int> jobs;  // a job is just its urgency
  std::array<std::vector<int>, 2> done;
  const auto work = [&](std::vector<int>& own) {
    while (const std::optional<int> job = jobs.take()) own.push_back(*job);
  };
  std::thread first(work, std::ref(done[0]));
  std::thread second(work, std::ref(done[1]));

  txsync::cx_lock batch;
  batch.atomically([&](auto& /*tx*/) {
    for (int index = 0; index < job_count; ++index) jobs.submit(index * 37 % job_count);
  });
  jobs.close();
  first.join();
  second.join();

  const std::size_t total = done[0].size() + done[1].size();
  const bool in_order = std::ranges::all_of(
      done, [](const std::vector<int>& own) { return std::is_sorted(own.rbegin(), own.rend()); });
  std::printf("%zu jobs were done, %s\n", total, in_order ? "most urgent first" : "out of order");
  return total == job_count && in_order ? EXIT_SUCCESS : EXIT_FAILURE;
}
