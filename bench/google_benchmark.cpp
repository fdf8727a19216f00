// txsync_bench: every subject on each of its workloads, through Google Benchmark.
#include <benchmark/benchmark.h>

#include <chrono>
#include <iostream>
#include <optional>
#include <stdexcept>
#include <string>
#include <vector>

#include "harness/live_run.hpp"
#include "harness/options.hpp"
#include "harness/registry.hpp"

namespace bench {
namespace {

void print_usage() {
  std::cout << R"(Options of txsync_bench, each a comma-separated list:
  --threads=N       working threads; 1,2 by default, and 32 in a token ring
  --writes=PERCENT  share of a set's operations that insert or remove; 10 by default
  --keys=N          key range of a set; by default 256 for list and 65536 for the others

Benchmarks are named WORKLOAD/SUBJECT/threads:N, and an iteration is one operation of any thread.

)" << std::flush;
  benchmark::PrintDefaultHelp();
}

/// The threads are `live_run`'s, because Google Benchmark's own would each run a fixed count.
void run_benchmark(benchmark::State& state, const run_spec& spec) {
  constexpr std::chrono::milliseconds slice{10};
  live_run run(spec);
  static_cast<void>(run.observe(warm_up));
  // A batch's size has to be known when it is announced, so each slice is reported after it ran.
  sample seen = run.observe(slice);
  while (state.KeepRunningBatch(static_cast<benchmark::IterationCount>(seen.operations))) {
    state.SetIterationTime(seen.seconds);
    seen = run.observe(slice);
  }
  run.finish();
  state.SetItemsProcessed(state.iterations());
}

void register_subjects(const workload_info& workload, const settings& how) {
  std::string suffix = "/threads:" + std::to_string(how.threads);
  if (workload.keyed) {
    suffix += "/writes:" + std::to_string(how.write_percent);
    if (how.key_range) {
      suffix += "/keys:" + std::to_string(*how.key_range);
    }
  }
  for (const auto& [name, entry] : subjects()) {
    if (entry.runs(workload.name)) {
      std::string title = workload.name + '/';
      title.append(name).append(suffix);
      benchmark::RegisterBenchmark(title.c_str(), run_benchmark, run_spec{name, workload.name, how})
          ->MeasureProcessCPUTime()
          ->UseManualTime();
    }
  }
}

std::vector<unsigned> usual_threads(const workload_info& workload) {
  if (workload.name.starts_with("ring")) {
    return {ring_threads};
  }
  return {1, 2};
}

void run_all(const request& asked) {
  const auto write_shares =
      asked.writes.empty() ? std::vector{settings{}.write_percent} : asked.writes;
  std::vector<std::optional<std::uint32_t>> key_ranges(asked.keys.begin(), asked.keys.end());
  if (key_ranges.empty()) {
    key_ranges.emplace_back();
  }

  for (const workload_info& workload : workloads()) {
    for (const unsigned threads : asked.threads.empty() ? usual_threads(workload) : asked.threads) {
      if (!workload.keyed) {
        register_subjects(workload, {.threads = threads});
        continue;
      }
      for (const unsigned share : write_shares) {
        for (const auto& range : key_ranges) {
          register_subjects(workload,
                            {.threads = threads, .write_percent = share, .key_range = range});
        }
      }
    }
  }
  report_missing_subjects();
  const std::size_t matched = benchmark::RunSpecifiedBenchmarks();
  benchmark::Shutdown();
  if (matched == 0) {
    throw std::invalid_argument("nothing ran; see --benchmark_list_tests");
  }
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  benchmark::Initialize(&argc, argv, bench::print_usage);
  return bench::run_program(argc, argv, {{"", "--threads --writes --keys", bench::run_all}});
}
