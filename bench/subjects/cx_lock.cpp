// cx_lock on the common workloads, in sections and held.
#include <txsync/cx_lock.hpp>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

const registration<sections<txsync::cx_lock>> on_cx("cx_lock", side::ours);
const registration<holding<txsync::cx_lock>> cx_guard("cx_lock:lock_guard", side::ours);
const registration<holding_shared<txsync::cx_lock>> cx_shared("cx_lock:shared_lock", side::ours);

}  // namespace
}  // namespace bench
