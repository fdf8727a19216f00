#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <memory>
#include <mutex>
#include <string>
#include <thread>
#include <vector>

#include "harness/latency.hpp"
#include "harness/settings.hpp"
#include "harness/trial.hpp"

namespace bench {

/// Long enough for the threads to spread over the cores and for an adaptive lock to settle.
inline constexpr std::chrono::milliseconds warm_up{20};

/// Threads that work on a fresh trial from construction until `finish`, while the caller samples.
///
/// Runs are bounded by time, not by a count for each thread: with a count, an unfair lock lets one
/// thread finish early and is then measured without contention. The caller never does the work
/// itself, so glibc's mutex cannot take its single-threaded shortcut.
class live_run {
 public:
  explicit live_run(run_spec spec);
  live_run(const live_run&) = delete;
  live_run& operator=(const live_run&) = delete;
  ~live_run();

  /// Sleeps for `length`, or a multiple of it if that is what it takes to see any progress. With
  /// `whole_cycles`, goes on until a changing workload has been through a whole number of cycles.
  [[nodiscard]] sample observe(std::chrono::milliseconds length, bool whole_cycles = false);

  /// Operations that end from now on count in the latencies, with the whole of their wait. The
  /// record of modes starts afresh.
  void start_recording();

  /// Stops the threads and checks the data. Throws `check_failure`.
  void finish();

  /// After `finish`.
  [[nodiscard]] figure_map figures() const;

 private:
  enum class phase { gathering, working, stopping };

  struct alignas(separation) progress {
    std::atomic<std::uint64_t> operations{0};
  };

  void start_threads();
  void stop_threads();
  void work(unsigned thread);
  void work_timed(unsigned thread);
  void work_once_and_sleep(unsigned thread);
  void note_mode();
  void arrive_and_await(phase awaited);
  void enter(phase next);
  [[nodiscard]] std::uint64_t operations_so_far() const;
  [[nodiscard]] double cpu_seconds_so_far();

  run_spec spec_;
  std::uint64_t gap_steps_;
  std::unique_ptr<trial> trial_;
  std::vector<progress> progress_;
  std::vector<std::thread> threads_;

  /// One for each working thread of a timed run.
  std::vector<latency_histogram> latencies_;
  std::atomic<bool> recording_{false};

  /// These three are written under `mutex_`.
  std::atomic<unsigned> mode_{0};
  std::chrono::steady_clock::time_point mode_noted_ = std::chrono::steady_clock::now();
  figure_map modes_;

  std::mutex mutex_;
  std::condition_variable thread_arrived_;
  std::condition_variable phase_changed_;
  unsigned arrived_ = 0;
  /// Written under `mutex_`. Working threads poll it without; joining them orders their data.
  std::atomic<phase> phase_{phase::gathering};
};

/// One complete run: warms up, observes for `length`, and checks the data.
sample measure(const run_spec& spec, std::chrono::milliseconds length);

}  // namespace bench
