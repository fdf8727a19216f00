// Runs every subject on each of its workloads for the sake of the checks. Says nothing about speed.
#include <atomic>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <iostream>
#include <stdexcept>
#include <thread>
#include <type_traits>
#include <vector>

#include "harness/live_run.hpp"
#include "harness/options.hpp"
#include "harness/plain_handle.hpp"
#include "harness/rounds.hpp"
#include "reports/targets.hpp"
#include "subjects/registration.hpp"
#include "subjects/standard_table.hpp"

namespace bench {
namespace {

/// Reports success without running the body, which every workload's check has to notice.
struct losing_updates {
  template <class Body>
  auto write(Body /*body*/) {
    return static_cast<std::invoke_result_t<Body, plain_handle&>>(true);
  }

  template <class Body>
  auto read(Body body) {
    return write(body);
  }
};

/// A ring's buffers that report every pass without making it.
struct stuck_buffers {
  stuck_buffers(unsigned /*count*/, unsigned placed) : tokens(placed) {}
  static bool pass(losing_updates& /*subject*/, unsigned /*from*/, unsigned /*to*/) { return true; }
  static void close(losing_updates& /*subject*/) {}
  [[nodiscard]] std::vector<std::uint64_t> contents() const {
    return std::vector<std::uint64_t>(tokens);
  }

  unsigned tokens;
};

constexpr const char* faulty_name = "losing_updates";
const registration<losing_updates> faulty(faulty_name, side::peer);
const registration<losing_updates, changing_workloads> faulty_changing(faulty_name, side::peer);
const registration<losing_updates, workload_list<token_ring<stuck_buffers, 1>, orders,
                                                 set_workload<standard_hash_set>,
                                                 reservations<standard_table<1>::of>>>
    faulty_special(faulty_name, side::peer);
const registration<losing_updates, workload_list<ranked, only_io>> faulty_metatm(faulty_name,
                                                                                 side::peer);

// Few keys and many writes, so that a short run has conflicts and rebalancing.
constexpr settings stressful{.threads = 3, .sleepers = 1, .write_percent = 50, .key_range = 256};

void run_briefly(const run_spec& spec) {
  live_run run(spec);
  static_cast<void>(run.observe(std::chrono::milliseconds(4)));
  run.finish();
}

void expect_check_to_fail(const run_spec& spec) {
  try {
    run_briefly(spec);
  } catch (const check_failure&) {
    return;
  }
  throw std::runtime_error("the check of " + spec.workload + " did not notice lost updates");
}

void expect_to_be_runnable(const run_spec& spec) {
  const subject& chosen = find_subject(spec.subject);
  if (chosen.available() && !chosen.runs(find_workload(spec.workload).name)) {
    throw std::runtime_error("a target has " + spec.subject + " run " + spec.workload);
  }
}

void expect_targets_to_use_known_names() {
  for (const target& aim : all_targets()) {
    expect_to_be_runnable(aim.ours);
    for (const run_spec& rival : aim.rivals) {
      expect_to_be_runnable(rival);
    }
  }
}

void expect_mode_to_be_seen() {
  const run_spec spec{.subject = "tml_lock", .workload = "counter", .watches_mode = true};
  figure_map seen = measure(spec, std::chrono::milliseconds(10)).figures;
  if (seen["switches"] != 0 || seen["mutex"] != 0 || seen["tml"] == 0 || seen["htm"] != 0) {
    throw std::runtime_error("tml_lock was not seen to stay in its mode");
  }
}

/// Keeps thread 0 in its first operation until the run stops.
struct starving : counter {
  using counter::counter;

  void step(losing_updates& /*subject*/, worker& self) {
    if (self.index != 0) return;
    entered.store(true);
    stopped.wait(false);
  }
  void stop(losing_updates& /*subject*/) {
    stopped.store(true);
    stopped.notify_all();
  }

  static inline std::atomic<bool> entered{false};
  std::atomic<bool> stopped{false};
};

void expect_starvation_to_be_seen() {
  const registration<losing_updates, workload_list<starving>> unfair("starving", side::peer);
  live_run run({.subject = "starving", .workload = "counter", .timed = true});
  while (!starving::entered.load()) std::this_thread::yield();
  run.start_recording();
  const sample seen = run.observe(std::chrono::milliseconds(30));
  run.finish();
  const figure_map found = run.figures();
  check_that(found.at("longest") >= seen.seconds * 1e6, "a wait that outlasted the run was lost");
  // Against at least one operation of the other thread's in the run, and one at its end.
  check_that(found.at("fairness") < 0.7, "a starved thread did not show in the fairness");
}

void expect_right_percentiles() {
  std::vector<latency_histogram> threads(2);
  for (unsigned time = 1; time <= 4000; ++time) {
    threads[time % 4 == 0 ? 0 : 1].add(std::chrono::microseconds(time));
  }
  const figure_map found = latency_figures(threads);
  const figure_map exact{{"median", 2000}, {"p99.9", 3996}, {"longest", 4000}, {"fairness", 0.5}};
  for (const auto& [name, value] : exact) {
    check_that(std::abs(found.at(name) / value - 1) <= 1.0 / 32, "a latency figure is wrong");
  }
}

void expect_right_ratios_and_verdicts() {
  // The machine slows down each round, and the second contender takes twice the time and a third
  // of the CPU time.
  const rounds results(2, 3, [](std::size_t contender, unsigned round) {
    return sample{100, (contender == 0 ? 1.0 : 2.0) * (round + 1), contender == 0 ? 3.0 : 1.0};
  });
  check_that(results.speed(0, 1).range() == "2.00 to 2.00", "a ratio mixes rounds");
  check_that(results.cpu(0, 1).range() == "3.00 to 3.00", "a ratio of CPU times is wrong");
  scoreboard score;
  check_that(score.judge(1, swap_speed) == "goal met" &&
                 score.judge(1.2, swap_cpu) == "floor met" && score.floors_hold(),
             "a figure within its bounds was misjudged");
  check_that(score.judge(1.5, swap_cpu) == "FLOOR MISSED" && !score.floors_hold(),
             "too much CPU time was accepted");
}

void smoke_test(const request& /*asked*/) {
  report_missing_subjects();
  expect_targets_to_use_known_names();
  expect_mode_to_be_seen();
  for (const auto& [name, entry] : subjects()) {
    for (const auto& runnable : entry.trials) {
      const run_spec spec{name, runnable.first, stressful};
      // Unbuffered, so that a crash or a time-out shows which run it was.
      std::cerr << name << " on " << spec.workload << '\n';
      if (name == faulty_name) {
        expect_check_to_fail(spec);
      } else {
        run_briefly(spec);
      }
    }
  }
  expect_right_percentiles();
  expect_right_ratios_and_verdicts();
  expect_starvation_to_be_seen();
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) {
  return bench::run_program(argc, argv, {{"", "", bench::smoke_test}});
}
