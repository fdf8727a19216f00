#pragma once

#include "workloads/apart.hpp"
#include "workloads/busy.hpp"
#include "workloads/counter.hpp"
#include "workloads/red_black_tree.hpp"
#include "workloads/set_workload.hpp"
#include "workloads/sorted_list.hpp"

namespace bench {

template <class... Workloads>
struct workload_list {};

/// Every subject runs every workload of this list. A workload has:
///
///     name, keyed            constants: see `workload_info`
///     W(const settings&)     builds the data
///     worker                 one thread's state, constructed from the thread's index
///     step(subject, worker)  one operation: one call of `subject.read` or `subject.write`
///     check(workers)         throws `check_failure` unless the data fits what the workers did
///
/// A body may run more than once, so `step` draws random numbers before it and counts after it.
/// Shared fields are whole words, so that word-based peers can run the same code.
using all_workloads =
    workload_list<set_workload<sorted_list>, set_workload<red_black_tree>, counter, apart, busy>;

}  // namespace bench
