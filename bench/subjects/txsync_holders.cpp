#include <txsync/txsync.hpp>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"

namespace bench {
namespace {

const registration<holding<txsync::cx_lock>> exclusive("cx_lock:lock_guard", side::ours);
const registration<holding_shared<txsync::cx_lock>> shared("cx_lock:shared_lock", side::ours);

}  // namespace
}  // namespace bench
