// Runs the shipped code on simulated threads. Needs -DTXSYNC_SIMULATED in every file of the
// program, and Boost.Context: link to txsync::sim.
#pragma once

#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>
#include <txsync/sim/checker.hpp>
#include <txsync/sim/threads.hpp>

namespace txsync::sim {

/// Runs `body` once for each schedule, until one fails. The outcome depends on the seed alone,
/// provided that the body starts from the same state each time.
template <std::invocable Body>
outcome check(const options& given, Body&& body) {
  return std::make_unique<detail::simulated::checker>(given)->explore(std::ref(body));
}

}  // namespace txsync::sim
