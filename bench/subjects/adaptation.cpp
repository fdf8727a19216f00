// What cx_lock's choice of backend is judged by: the work that changes, and the third fixed
// backend.
#include <txsync/txsync.hpp>

#include <mutex>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

const registration<sections<txsync::mutex_lock>> on_mutex("mutex_lock", side::ours);

template <class Subject>
using changing = registration<Subject, changing_workloads>;

const changing<sections<txsync::cx_lock>> changing_cx("cx_lock", side::ours);
const changing<sections<txsync::htm_lock>> changing_htm("htm_lock", side::ours);
const changing<sections<txsync::tml_lock>> changing_tml("tml_lock", side::ours);
const changing<sections<txsync::mutex_lock>> changing_mutex_lock("mutex_lock", side::ours);
const changing<holding<std::mutex>> changing_std_mutex("std::mutex", side::peer);

}  // namespace
}  // namespace bench
