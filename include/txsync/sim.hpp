// Runs the shipped code on simulated threads. Needs -DTXSYNC_SIMULATED in every file of the
// program, and Boost.Context: link to txsync::sim.
#pragma once

#include <memory>

#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/sim/checker.hpp>
#include <txsync/sim/cost_machine.hpp>
#include <txsync/sim/threads.hpp>

namespace txsync::sim {

/// Runs `body` once for each schedule, until one fails. The outcome depends on the seed alone,
/// provided that the body starts from the same state each time.
template <std::invocable Body>
outcome check(const options& given, Body&& body) {
  return std::make_unique<detail::simulated::checker>(given)->explore(std::ref(body));
}

/// Runs `body(task)` once for each task on simulated CPUs, and says how long that took. The result
/// depends on the model alone. Throws std::runtime_error for a deadlock, a failed expectation or an
/// exception that left a task, and usage_error for a model that makes no sense.
template <std::invocable<int> Body>
measurement measure(const model& given, Body&& body) {
  if (given.cpus < 1 || given.cpus > 64) detail::misuse("txsync: sim::measure takes 1 to 64 cpus");
  if (given.tasks_per_cpu < 1 || given.time_slice == 0 || given.cost.per_microsecond == 0 ||
      given.cost.hit == 0) {
    detail::misuse(
        "txsync: sim::measure needs tasks_per_cpu, time_slice, cost.per_microsecond and cost.hit "
        "above 0");
  }
  return std::make_unique<detail::simulated::cost_machine>(given)->run(std::ref(body));
}

}  // namespace txsync::sim
