// The contention policies and trapped I/O, with std::mutex beside them.
#include <txsync/txsync.hpp>

#include <mutex>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"
#include "subjects/sections.hpp"

namespace bench {
namespace {

namespace contention = txsync::contention;

template <class Policy>
struct judged_by : sections<txsync::basic_cx_lock<txsync::backend::htm<Policy>>> {
  /// Above anything that the scheduler gives the other threads, whose priority is their real one.
  struct urgency {
    txsync::priority_scope scope{1000};
  };
};

template <class Policy>
using ranking = registration<judged_by<Policy>, workload_list<ranked>>;

const ranking<contention::size_matters> by_size("htm_lock:size_matters", side::ours);
const ranking<contention::timestamp> by_age("htm_lock:timestamp", side::ours);
const ranking<contention::karma> by_karma("htm_lock:karma", side::ours);
const ranking<contention::os_prio> by_priority("htm_lock:os_prio", side::ours);
const registration<holding<std::mutex>, workload_list<ranked>> unranked("std::mutex", side::peer);

template <class Subject>
using writing =
    registration<Subject, workload_list<busy_io<0>, busy_io<1>, busy_io<5>, busy_io<100>, only_io>>;

const writing<sections<txsync::cx_lock>> writing_cx("cx_lock", side::ours);
const writing<sections<txsync::htm_lock>> writing_htm("htm_lock", side::ours);
const writing<holding<std::mutex>> writing_mutex("std::mutex", side::peer);

}  // namespace
}  // namespace bench
