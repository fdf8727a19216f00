#pragma once

#include <array>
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

/// What to run: the names of a subject and a workload, and how.
struct run_spec {
  std::string subject;
  std::string workload;
  settings how{};
  /// Times each operation, and adds `latency_figures` to the workload's.
  bool timed = false;
};

/// The work that all threads together did in a stretch of wall-clock time.
struct sample {
  std::uint64_t operations = 0;
  double seconds = 0;
  figure_map figures{};  ///< only `measure` fills it

  [[nodiscard]] double per_second() const { return static_cast<double>(operations) / seconds; }
};

/// How long a txsync lock was a mutex, tml and htm, and how often that changed.
struct mode_history {
  std::array<double, 3> seconds{};
  std::uint64_t switches = 0;
};

/// Long enough for the threads to spread over the cores and for an adaptive lock to settle.
inline constexpr std::chrono::milliseconds warm_up{20};

/// Threads that work on a fresh trial from construction until `finish`, while the caller samples.
///
/// Runs are bounded by time, not by a count for each thread: with a count, an unfair lock lets one
/// thread finish early and is then measured without contention. The caller never does the work
/// itself, so glibc's mutex cannot take its single-threaded shortcut.
class live_run {
 public:
  /// With `watches_mode`, the threads look at the lock's mode every few operations.
  explicit live_run(run_spec spec, bool watches_mode = false);
  live_run(const live_run&) = delete;
  live_run& operator=(const live_run&) = delete;
  ~live_run();

  /// Sleeps for `length`, or a multiple of it if that is what it takes to see any progress.
  [[nodiscard]] sample observe(std::chrono::milliseconds length) const;

  /// The same, but goes on until a changing workload has been through a whole number of cycles.
  [[nodiscard]] sample observe_cycles(std::chrono::milliseconds length) const;

  /// What the threads have seen since the last call.
  mode_history take_modes();

  /// In a timed run, operations that end from now on count, with the whole of their wait.
  void start_recording() { recording_.store(true, std::memory_order_relaxed); }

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

  run_spec spec_;
  std::unique_ptr<trial> trial_;
  std::vector<progress> progress_;
  std::vector<std::thread> threads_;

  /// One for each working thread of a timed run.
  std::vector<latency_histogram> latencies_;
  std::atomic<bool> recording_{false};

  bool watches_mode_;
  /// These three are written under `mutex_`.
  std::atomic<unsigned> mode_{0};
  std::chrono::steady_clock::time_point mode_noted_ = std::chrono::steady_clock::now();
  mode_history modes_;

  std::mutex mutex_;
  std::condition_variable thread_arrived_;
  std::condition_variable phase_changed_;
  unsigned arrived_ = 0;
  /// Written under `mutex_`. Working threads poll it without; joining them orders their data.
  std::atomic<phase> phase_{phase::gathering};
};

/// One complete run: warms up, observes for `length`, and checks the data.
sample measure(const run_spec& spec, std::chrono::milliseconds length);

/// The same, for the lock's modes. Throws `std::invalid_argument` if the subject has none.
mode_history watch_modes(const run_spec& spec, std::chrono::milliseconds length);

}  // namespace bench
