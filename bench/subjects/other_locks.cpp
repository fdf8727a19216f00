// Other locks on the common workloads. Those that have a shared mode use it for lookups.
#include <mutex>
#include <shared_mutex>

#include "subjects/holding.hpp"
#include "subjects/packaged_locks.hpp"
#include "subjects/registration.hpp"
#include "subjects/spinlock.hpp"

#ifdef TXSYNC_BENCH_TBB
#include <oneapi/tbb/spin_rw_mutex.h>
#endif

namespace bench {
namespace {

const registration<holding<std::mutex>> std_mutex("std::mutex", side::peer);
const registration<holding_shared<std::shared_mutex>> std_shared("std::shared_mutex", side::peer);
// Tuned for throughput: a long backoff lets one thread run on with the data in its cache.
const registration<holding<spinlock<4096, 65536>>> spinning("spinlock", side::peer);

#ifdef TXSYNC_BENCH_ABSEIL
const registration<holding_shared<abseil_mutex>> abseil("absl::Mutex", side::peer);
#else
const missing_peer abseil("absl::Mutex", "Abseil is not installed, or ThreadSanitizer is on");
#endif

#ifdef TXSYNC_BENCH_NSYNC
const registration<holding_shared<nsync_mutex>> of_nsync("nsync", side::peer);
#else
const missing_peer of_nsync("nsync", "it is not installed, or ThreadSanitizer is on");
#endif

#ifdef TXSYNC_BENCH_TBB
const registration<holding_shared<tbb::spin_rw_mutex>> onetbb("tbb::spin_rw_mutex", side::peer);
#else
const missing_peer onetbb("tbb::spin_rw_mutex", "oneTBB is not installed");
#endif

}  // namespace
}  // namespace bench
