// cx_lock in the place of the standard's mutexes, beside its rivals.
#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>

#include <condition_variable>

#include "subjects/holding.hpp"
#include "subjects/packaged_locks.hpp"
#include "subjects/registration.hpp"

namespace bench {
namespace {

template <class Mutex, class Condition>
struct swapping {
  swapping(const char* name, side team) noexcept
      : holding_and_waiting(name, team), trying(name, team) {}

  registration<lock_set<Mutex, Condition>,
               workload_list<holds<1>, holds<16>, sleeping_holder<1>, sleeping_holder<100>,
                             two_of_four, token<false>, token<true>, signalled_queue, barrier>>
      holding_and_waiting;
  registration<held_lock<Mutex>, workload_list<failing_try>> trying;
};

const swapping<txsync::cx_lock, txsync::condition_variable> swapped("cx_lock:lock_guard",
                                                                    side::ours);
const swapping<std::mutex, std::condition_variable> unswapped("std::mutex", side::peer);
#ifdef TXSYNC_BENCH_ABSEIL
const swapping<abseil_mutex, abseil_condition> to_abseil("absl::Mutex", side::peer);
#endif
#ifdef TXSYNC_BENCH_NSYNC
const swapping<nsync_mutex, nsync_condition> to_nsync("nsync", side::peer);
#endif

}  // namespace
}  // namespace bench
