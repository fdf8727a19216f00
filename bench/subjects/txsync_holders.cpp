#include <txsync/txsync.hpp>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"

namespace bench {
namespace {

const registration<holding<txsync::cx_lock>> cx_guard("cx_lock:lock_guard", side::ours);
const registration<holding_shared<txsync::cx_lock>> cx_shared("cx_lock:shared_lock", side::ours);

}  // namespace
}  // namespace bench
