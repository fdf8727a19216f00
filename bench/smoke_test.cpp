// Runs every subject on every workload for the sake of the checks. Says nothing about speed.
#include <chrono>
#include <iostream>
#include <stdexcept>
#include <type_traits>

#include "harness/live_run.hpp"
#include "harness/options.hpp"
#include "harness/plain_handle.hpp"
#include "ratios/targets.hpp"
#include "subjects/registration.hpp"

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

constexpr const char* faulty_name = "losing_updates";
const registration<losing_updates> faulty(faulty_name, side::peer);

// Few keys and many writes, so that a short run has conflicts and rebalancing.
constexpr settings stressful{.threads = 3, .sleepers = 1, .write_percent = 50, .key_range = 256};

void run_briefly(const run_spec& spec) {
  live_run run(spec);
  static_cast<void>(run.observe(std::chrono::milliseconds(10)));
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

void expect_targets_to_use_known_names() {
  for (const target& aim : all_targets()) {
    find_subject(aim.ours.subject);
    find_workload(aim.ours.workload);
    for (const run_spec& rival : aim.rivals) {
      find_subject(rival.subject);
    }
  }
}

void smoke_test(int argc, char** argv) {
  options(argc, argv).reject_rest();
  report_missing_subjects();
  expect_targets_to_use_known_names();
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
}

}  // namespace
}  // namespace bench

int main(int argc, char** argv) { return bench::run_program(bench::smoke_test, argc, argv); }
