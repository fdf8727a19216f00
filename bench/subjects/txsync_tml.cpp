// tml_lock in the paper's order, and with restarts that jump.
#include <txsync/cx_lock.hpp>

#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

/// As `sections`, for bodies that have no live object with a destructor.
template <class Lock>
class jumping_sections {
 public:
  template <class Body>
  auto read(Body body) {
    return lock_.atomically(txsync::no_unwind, body);
  }

  template <class Body>
  auto write(Body body) {
    return lock_.atomically(txsync::no_unwind, body);
  }

  [[nodiscard]] auto mode() const { return lock_.mode(); }

 private:
  Lock lock_;
};

using store_first_lock = txsync::basic_cx_lock<txsync::backend::tml<txsync::order::store_first>>;

template <class Subject>
using on_sets =
    registration<Subject, workload_list<set_workload<sorted_list>, set_workload<red_black_tree>,
                                        set_workload<chained_set>>>;

const on_sets<jumping_sections<txsync::tml_lock>> jumping("tml_lock:no_unwind", side::ours);
const on_sets<sections<store_first_lock>> store_first("tml_lock:store_first", side::ours);
const on_sets<jumping_sections<store_first_lock>> store_first_jumping(
    "tml_lock:store_first:no_unwind", side::ours);

}  // namespace
}  // namespace bench
