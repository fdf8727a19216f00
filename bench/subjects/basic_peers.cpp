// The peers that need nothing installed.
#include <mutex>
#include <shared_mutex>

#include "subjects/holding.hpp"
#include "subjects/registration.hpp"
#include "subjects/spinlock.hpp"

namespace bench {
namespace {

// Tuned for throughput: a long backoff lets one thread run on with the data in its cache.
using tuned_spinlock = spinlock<4096, 65536>;

const registration<holding<std::mutex>> std_mutex("std::mutex", side::peer);
const registration<holding_shared<std::shared_mutex>> std_shared_mutex("std::shared_mutex",
                                                                       side::peer);
const registration<holding<tuned_spinlock>> spinning("spinlock", side::peer);

}  // namespace
}  // namespace bench
