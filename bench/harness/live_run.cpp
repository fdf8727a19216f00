#include "harness/live_run.hpp"

#include <pthread.h>
#include <sched.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <ctime>
#include <limits>
#include <stdexcept>
#include <utility>

#include "harness/compute.hpp"
#include "harness/registry.hpp"

#ifdef __GLIBC__
#include <malloc.h>
#endif

namespace bench {
namespace {

std::unique_ptr<trial> make_trial(const run_spec& spec) {
  const subject& chosen = find_subject(spec.subject);
  if (!chosen.available()) {
    throw std::invalid_argument(chosen.name + " is missing: " + chosen.why_missing);
  }
  if (!chosen.runs(find_workload(spec.workload).name)) {
    throw std::invalid_argument(chosen.name + " does not run " + spec.workload + "; see --list");
  }
#ifdef __GLIBC__
  // Merges the previous run's freed nodes, whose order would otherwise decide this run's layout.
  // A large request does that. The pages stay, since their places in the caches matter as much.
  constexpr std::size_t large = 100'000;
  mallopt(M_TRIM_THRESHOLD, std::numeric_limits<int>::max());
  void* volatile request = std::malloc(large);
  std::free(request);
#endif
  return chosen.trials.at(spec.workload)(spec.how);
}

double seconds_on(clockid_t clock) {
  timespec time{};
  clock_gettime(clock, &time);
  return static_cast<double>(time.tv_sec) + static_cast<double>(time.tv_nsec) * 1e-9;
}

void keep_to_cpu(std::thread& thread, int cpu) {
  cpu_set_t only{};
  CPU_SET(static_cast<unsigned>(cpu), &only);
  if (pthread_setaffinity_np(thread.native_handle(), sizeof only, &only) != 0) {
    throw std::runtime_error("cannot keep a thread to one CPU");
  }
}

}  // namespace

std::uint64_t steps_for(unsigned nanoseconds) {
  static const double per_step = [] {
    constexpr std::uint64_t steps = 200'000;
    double least = 1;
    for (int round = 0; round < 20; ++round) {
      const double start = seconds_on(CLOCK_MONOTONIC);
      compute(steps);
      least = std::min(least, seconds_on(CLOCK_MONOTONIC) - start);
    }
    return least * 1e9 / steps;
  }();
  return static_cast<std::uint64_t>(nanoseconds / per_step);
}

live_run::live_run(run_spec spec)
    : spec_(std::move(spec)),
      gap_steps_(steps_for(spec_.how.gap)),
      trial_(make_trial(spec_)),
      progress_(spec_.how.threads),
      latencies_(spec_.timed ? spec_.how.threads : 0) {
  if (spec_.watches_mode && !trial_->mode()) {
    throw std::invalid_argument(spec_.subject + " has no modes; try cx_lock");
  }
  try {
    start_threads();
  } catch (const std::exception& error) {
    stop_threads();
    throw std::runtime_error("cannot start " + std::to_string(spec_.how.all_threads()) +
                             " threads: " + error.what());
  }
}

live_run::~live_run() { stop_threads(); }

sample live_run::observe(std::chrono::milliseconds length, bool whole_cycles) {
  const double cpu_before = cpu_seconds_so_far();
  const double start = seconds_on(CLOCK_MONOTONIC);
  const std::uint64_t before = operations_so_far();
  std::uint64_t done = 0;
  const auto await = [&](std::uint64_t wanted, std::chrono::milliseconds between_looks) {
    for (; done < wanted; done = operations_so_far() - before) {
      std::this_thread::sleep_for(between_looks);
    }
  };
  await(1, length);
  if (const std::uint64_t cycle = trial_->cycle(); whole_cycles && cycle != 0) {
    await((done / cycle + 1) * cycle, std::chrono::milliseconds(2));
  }
  return {done, seconds_on(CLOCK_MONOTONIC) - start, cpu_seconds_so_far() - cpu_before};
}

void live_run::start_recording() {
  recording_.store(true, std::memory_order_relaxed);
  if (!spec_.watches_mode) return;
  note_mode();
  const std::lock_guard held(mutex_);
  modes_ = {{"mutex", 0}, {"tml", 0}, {"htm", 0}, {"switches", 0}};
}

void live_run::note_mode() {
  const std::lock_guard held(mutex_);
  const auto time = std::chrono::steady_clock::now();
  const unsigned current = trial_->mode().value_or(0);
  const unsigned last = mode_.exchange(current, std::memory_order_relaxed);
  modes_[std::array{"mutex", "tml", "htm"}.at(last)] +=
      std::chrono::duration<double>(time - std::exchange(mode_noted_, time)).count();
  modes_["switches"] += current != last ? 1 : 0;
}

void live_run::finish() {
  if (spec_.watches_mode) note_mode();
  stop_threads();
  try {
    trial_->check();
  } catch (const check_failure& failure) {
    throw check_failure("CHECK FAILED: " + spec_.subject + " on " + spec_.workload + " with " +
                        std::to_string(spec_.how.threads) + " thread(s): " + failure.what());
  }
}

figure_map live_run::figures() const {
  figure_map found = trial_->figures();
  if (spec_.timed) found.merge(latency_figures(latencies_));
  found.insert(modes_.begin(), modes_.end());
  return found;
}

void live_run::start_threads() {
  const auto working = spec_.timed ? &live_run::work_timed : &live_run::work;
  const int cpu = sched_getcpu();
  for (unsigned thread = 0; thread < spec_.how.all_threads(); ++thread) {
    const auto role = thread < spec_.how.threads ? working : &live_run::work_once_and_sleep;
    threads_.emplace_back(
        [this, role, thread] { trial_->host_thread([&] { (this->*role)(thread); }); });
    if (spec_.how.one_cpu) keep_to_cpu(threads_.back(), cpu);
  }
  {
    std::unique_lock held(mutex_);
    thread_arrived_.wait(held, [this] { return arrived_ == threads_.size(); });
  }
  enter(phase::working);
}

void live_run::stop_threads() {
  enter(phase::stopping);
  trial_->stop();
  for (std::thread& thread : threads_) {
    thread.join();
  }
  threads_.clear();
}

void live_run::work(unsigned thread) {
  arrive_and_await(phase::working);
  // Few enough to see even the shortest window of a trial.
  constexpr unsigned watching_batch = 4;
  const std::uint64_t gap_steps = gap_steps_;
  const unsigned usual_batch = gap_steps == 0 ? trial_->batch() : 1;
  const unsigned batch = spec_.watches_mode ? std::min(usual_batch, watching_batch) : usual_batch;
  std::uint64_t done = 0;
  while (phase_.load(std::memory_order_relaxed) == phase::working) {
    trial_->run(thread, batch);
    compute(gap_steps);
    done += batch;
    progress_[thread].operations.store(done, std::memory_order_relaxed);
    if (spec_.watches_mode && trial_->mode() != mode_.load(std::memory_order_relaxed)) {
      note_mode();
    }
  }
}

// One operation's end is the next one's start, and the clock is read after the look at the phase.
// So no wait falls between two operations, and one that outlasts the run is recorded when it ends.
void live_run::work_timed(unsigned thread) {
  using clock = std::chrono::steady_clock;
  arrive_and_await(phase::working);
  std::uint64_t done = 0;
  auto start = clock::now();
  for (bool goes_on = true; goes_on;) {
    trial_->run(thread, 1);
    progress_[thread].operations.store(++done, std::memory_order_relaxed);
    goes_on = phase_.load(std::memory_order_relaxed) == phase::working;
    const auto end = clock::now();
    if (!goes_on || recording_.load(std::memory_order_relaxed)) latencies_[thread].add(end - start);
    start = end;
  }
}

void live_run::work_once_and_sleep(unsigned thread) {
  trial_->run(thread, 1);
  arrive_and_await(phase::stopping);
}

void live_run::arrive_and_await(phase awaited) {
  std::unique_lock held(mutex_);
  ++arrived_;
  thread_arrived_.notify_one();
  phase_changed_.wait(held, [&] { return phase_.load() >= awaited; });
}

void live_run::enter(phase next) {
  {
    const std::lock_guard held(mutex_);
    phase_.store(next);
  }
  phase_changed_.notify_all();
}

std::uint64_t live_run::operations_so_far() const {
  std::uint64_t total = 0;
  for (const progress& of_thread : progress_) {
    total += of_thread.operations.load(std::memory_order_relaxed);
  }
  return total;
}

// The process's own clock would leave out what running threads have used since the last tick.
double live_run::cpu_seconds_so_far() {
  double total = 0;
  for (unsigned thread = 0; thread < spec_.how.threads; ++thread) {
    clockid_t clock{};
    if (pthread_getcpuclockid(threads_[thread].native_handle(), &clock) != 0) {
      throw std::runtime_error("cannot read a thread's CPU time");
    }
    total += seconds_on(clock);
  }
  return total;
}

sample measure(const run_spec& spec, std::chrono::milliseconds length) {
  live_run run(spec);
  static_cast<void>(run.observe(warm_up));
  run.start_recording();
  sample seen = run.observe(length, true);
  run.finish();
  seen.figures = run.figures();
  return seen;
}

}  // namespace bench
