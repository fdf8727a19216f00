#include <txsync/txsync.hpp>

#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

const registration<sections<txsync::cx_lock>> on_cx("cx_lock", side::ours);
const registration<sections<txsync::htm_lock>> on_htm("htm_lock", side::ours);
const registration<sections<txsync::tml_lock>> on_tml("tml_lock", side::ours);
const registration<sections<txsync::mutex_lock>> on_mutex("mutex_lock", side::ours);

template <class Lock>
using changing = registration<sections<Lock>, changing_workloads>;

const changing<txsync::cx_lock> changing_cx("cx_lock", side::ours);
const changing<txsync::htm_lock> changing_htm("htm_lock", side::ours);
const changing<txsync::tml_lock> changing_tml("tml_lock", side::ours);
const changing<txsync::mutex_lock> changing_mutex("mutex_lock", side::ours);

}  // namespace
}  // namespace bench
