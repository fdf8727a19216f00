// What cx_lock's choice of backend is judged by: the work that changes, the third fixed backend,
// and other STMs.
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

// The STMs are not packaged, so their rows are skipped with a reason. A file that registers one of
// them makes it available, whether it is initialized before this one or after.
constexpr const char* unregistered = "no file in TXSYNC_BENCH_EXTRA_SOURCES registers it";
const missing_peer outside_stms[]{
    {"TinySTM", unregistered}, {"RSTM:TML", unregistered}, {"RSTM:NOrec", unregistered}};

}  // namespace
}  // namespace bench
