// The fixed backends on the common workloads, and tml_lock in the paper's order and with restarts
// that jump.
#include <txsync/txsync.hpp>

#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

const registration<sections<txsync::htm_lock>> on_htm("htm_lock", side::ours);
const registration<sections<txsync::tml_lock>> on_tml("tml_lock", side::ours);

using store_first_lock = txsync::basic_cx_lock<txsync::backend::tml<txsync::order::store_first>>;

template <class Lock, const auto&... Tag>
using on_sets = registration<sections<Lock, Tag...>,
                             workload_list<set_workload<sorted_list>, set_workload<red_black_tree>,
                                           set_workload<chained_set>>>;

const on_sets<txsync::tml_lock, txsync::no_unwind> jumping("tml_lock:no_unwind", side::ours);
const on_sets<store_first_lock> store_first("tml_lock:store_first", side::ours);
const on_sets<store_first_lock, txsync::no_unwind> store_first_jumping(
    "tml_lock:store_first:no_unwind", side::ours);

}  // namespace
}  // namespace bench
