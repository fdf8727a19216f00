#pragma once

#include "workloads/apart.hpp"
#include "workloads/busy.hpp"
#include "workloads/counter.hpp"
#include "workloads/hash_set.hpp"
#include "workloads/iotest.hpp"
#include "workloads/orders.hpp"
#include "workloads/red_black_tree.hpp"
#include "workloads/set_workload.hpp"
#include "workloads/sorted_list.hpp"
#include "workloads/token_ring.hpp"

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
///
/// A body may run more than once, so `step` draws random numbers before it and counts after it.
/// Shared fields are whole words, so that word-based peers can run the same code.
using common_workloads =
    workload_list<set_workload<sorted_list>, set_workload<red_black_tree>, counter, apart, busy>;

/// The workloads that need more of a subject, and so run only where they are registered by name.
using special_workloads =
    workload_list<token_ring_info<1>, token_ring_info<16>, orders, hash_set_info,
                  iotest<io_kind::file_read>, iotest<io_kind::file_append>,
                  iotest<io_kind::file_overwrite>, iotest<io_kind::pipe_read>,
                  iotest<io_kind::pipe_write>>;

}  // namespace bench
