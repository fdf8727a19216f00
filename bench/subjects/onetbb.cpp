#include "subjects/registration.hpp"

#ifdef TXSYNC_BENCH_MISSING

const bench::missing_peer onetbb("tbb::spin_rw_mutex", TXSYNC_BENCH_MISSING);

#else

#include <oneapi/tbb/spin_rw_mutex.h>

#include "subjects/holding.hpp"

namespace bench {
namespace {

const registration<holding_shared<tbb::spin_rw_mutex>> onetbb("tbb::spin_rw_mutex", side::peer);

}  // namespace
}  // namespace bench

#endif
