#include "harness/live_run.hpp"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <stdexcept>
#include <utility>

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

}  // namespace

live_run::live_run(run_spec spec, bool watches_mode)
    : spec_(std::move(spec)),
      trial_(make_trial(spec_)),
      progress_(spec_.how.threads),
      latencies_(spec_.timed ? spec_.how.threads : 0),
      watches_mode_(watches_mode) {
  if (watches_mode_ && !trial_->mode()) {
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

sample live_run::observe(std::chrono::milliseconds length) const {
  using clock = std::chrono::steady_clock;
  const auto start = clock::now();
  const std::uint64_t before = operations_so_far();
  sample seen;
  while (seen.operations == 0) {
    std::this_thread::sleep_for(length);
    seen.operations = operations_so_far() - before;
  }
  seen.seconds = std::chrono::duration<double>(clock::now() - start).count();
  return seen;
}

sample live_run::observe_cycles(std::chrono::milliseconds length) const {
  const std::uint64_t cycle = trial_->cycle();
  if (cycle == 0) {
    return observe(length);
  }
  using clock = std::chrono::steady_clock;
  const auto start = clock::now();
  const std::uint64_t before = operations_so_far();
  const std::uint64_t wanted = (observe(length).operations / cycle + 1) * cycle;
  sample seen;
  while (seen.operations < wanted) {
    std::this_thread::sleep_for(std::chrono::milliseconds(2));
    seen.operations = operations_so_far() - before;
  }
  seen.seconds = std::chrono::duration<double>(clock::now() - start).count();
  return seen;
}

mode_history live_run::take_modes() {
  note_mode();
  const std::lock_guard held(mutex_);
  return std::exchange(modes_, {});
}

void live_run::note_mode() {
  const std::lock_guard held(mutex_);
  const auto time = std::chrono::steady_clock::now();
  const unsigned current = trial_->mode().value_or(0);
  const unsigned last = mode_.exchange(current, std::memory_order_relaxed);
  modes_.seconds.at(last) +=
      std::chrono::duration<double>(time - std::exchange(mode_noted_, time)).count();
  modes_.switches += current != last ? 1U : 0U;
}

void live_run::finish() {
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
  return found;
}

void live_run::start_threads() {
  const auto working = spec_.timed ? &live_run::work_timed : &live_run::work;
  for (unsigned thread = 0; thread < spec_.how.all_threads(); ++thread) {
    const auto role = thread < spec_.how.threads ? working : &live_run::work_once_and_sleep;
    threads_.emplace_back(
        [this, role, thread] { trial_->host_thread([&] { (this->*role)(thread); }); });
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
  const unsigned batch =
      watches_mode_ ? std::min(trial_->batch(), watching_batch) : trial_->batch();
  std::uint64_t done = 0;
  while (phase_.load(std::memory_order_relaxed) == phase::working) {
    trial_->run(thread, batch);
    done += batch;
    progress_[thread].operations.store(done, std::memory_order_relaxed);
    if (watches_mode_ && trial_->mode() != mode_.load(std::memory_order_relaxed)) {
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

sample measure(const run_spec& spec, std::chrono::milliseconds length) {
  live_run run(spec);
  static_cast<void>(run.observe(warm_up));
  run.start_recording();
  sample seen = run.observe_cycles(length);
  run.finish();
  seen.figures = run.figures();
  return seen;
}

mode_history watch_modes(const run_spec& spec, std::chrono::milliseconds length) {
  live_run run(spec, true);
  static_cast<void>(run.observe(warm_up));
  run.take_modes();
  static_cast<void>(run.observe_cycles(length));
  const mode_history seen = run.take_modes();
  run.finish();
  return seen;
}

}  // namespace bench
