#pragma once

#include "workloads/apart.hpp"
#include "workloads/bounded_queue.hpp"
#include "workloads/busy.hpp"
#include "workloads/chained_set.hpp"
#include "workloads/counter.hpp"
#include "workloads/everyday.hpp"
#include "workloads/hash_set.hpp"
#include "workloads/iotest.hpp"
#include "workloads/orders.hpp"
#include "workloads/phases.hpp"
#include "workloads/ranked.hpp"
#include "workloads/red_black_tree.hpp"
#include "workloads/reservations.hpp"
#include "workloads/set_workload.hpp"
#include "workloads/sorted_list.hpp"
#include "workloads/swap.hpp"
#include "workloads/token_ring.hpp"
#include "workloads/uneven.hpp"
#include "workloads/with_io.hpp"

namespace bench {

template <class... Workloads>
struct workload_list {};

/// The workloads that any lock can run. A workload has:
///
///     name, keyed            constants: see `workload_info`
///     W(const settings&)     builds the data
///     worker                 one thread's state, constructed from the thread's index
///     step(subject, worker)  one operation: one call of `subject.read` or `subject.write`
///     check(workers)         throws `check_failure` unless the data fits what the workers did
///     stop(subject)          only if `step` waits for other threads: makes it return for good
///     figures(workers)       optional: what it has measured besides throughput
///     cycle                  only if the work changes: the operations after which it repeats
///
/// A body may run more than once, so `step` draws random numbers before it and counts after it.
/// Shared fields are whole words, so that word-based peers can run the same code.
using common_workloads = workload_list<set_workload<sorted_list>, set_workload<red_black_tree>,
                                       set_workload<chained_set>, counter, apart, busy>;

/// The workloads that try a lock's choice of backend. They run only where they are registered.
using changing_workloads =
    workload_list<phases, pausing<counter>, pausing<busy>, two_kinds, bursts>;

/// The workloads that need more of a subject, and so run only where they are registered by name.
using special_workloads = workload_list<
    token_ring_info<1>, token_ring_info<16>, bounded_queue_info, orders, hash_set_info,
    reservations_info, cache_lookups<std::string>, cache_lookups<std::uint64_t>, job_batches,
    multiset_insertions, ranked, busy_io<0>, busy_io<1>, busy_io<5>, busy_io<100>, only_io,
    iotest<io_kind::file_read>, iotest<io_kind::file_append>, iotest<io_kind::file_overwrite>,
    iotest<io_kind::pipe_read>, iotest<io_kind::pipe_write>, holds<1>, holds<16>,
    sleeping_holder<1>, sleeping_holder<100>, two_of_four, failing_try, token<false>, token<true>,
    signalled_queue, barrier>;

}  // namespace bench
