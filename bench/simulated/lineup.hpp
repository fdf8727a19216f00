// The subjects and workloads that run both simulated and for real.
#pragma once

#include <txsync/cx_lock.hpp>

#include <mutex>
#include <shared_mutex>
#include <type_traits>

#include "simulated/conventional.hpp"
#include "subjects/holding.hpp"
#include "subjects/sections.hpp"
#include "workloads/counter.hpp"
#include "workloads/red_black_tree.hpp"
#include "workloads/set_workload.hpp"
#include "workloads/sorted_list.hpp"

namespace bench {

/// Calls `visit(std::type_identity<Workload>)` for each of the TML paper's workloads.
template <class Visit>
void for_each_workload(const Visit& visit) {
  visit(std::type_identity<set_workload<sorted_list>>{});
  visit(std::type_identity<set_workload<red_black_tree>>{});
  visit(std::type_identity<counter>{});
}

/// Calls `visit(name, std::type_identity<Subject>)` for each subject, the mutex first.
template <class Machine, class Visit>
void for_each_subject(const Visit& visit) {
  using handle = typename Machine::handle;
  using mutex = spin_mutex<Machine>;
  using rw_lock = spin_shared_mutex<Machine>;
  visit("mutex", std::type_identity<holding<mutex, std::lock_guard<mutex>, handle>>{});
  visit("rw_lock", std::type_identity<holding<rw_lock, std::shared_lock<rw_lock>, handle>>{});
  visit("mutex_lock", std::type_identity<sections<txsync::mutex_lock>>{});
  visit("tml_lock", std::type_identity<sections<txsync::tml_lock>>{});
  visit("htm_lock", std::type_identity<sections<txsync::htm_lock>>{});
  visit("cx_lock", std::type_identity<sections<txsync::cx_lock>>{});
}

}  // namespace bench
