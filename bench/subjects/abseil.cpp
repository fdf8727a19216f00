#include "subjects/registration.hpp"

#ifdef TXSYNC_BENCH_MISSING

const bench::missing_peer abseil("absl::Mutex", TXSYNC_BENCH_MISSING);

#else

#include <absl/synchronization/mutex.h>

#include "subjects/holding.hpp"

namespace bench {
namespace {

/// `absl::Mutex` under the standard's names.
class abseil_mutex {
 public:
  // A distribution's build may leave the costly deadlock detector on.
  abseil_mutex() { absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore); }

  void lock() { mutex_.Lock(); }
  void unlock() { mutex_.Unlock(); }
  void lock_shared() { mutex_.ReaderLock(); }
  void unlock_shared() { mutex_.ReaderUnlock(); }

 private:
  absl::Mutex mutex_;
};

const registration<holding_shared<abseil_mutex>> abseil("absl::Mutex", side::peer);

}  // namespace
}  // namespace bench

#endif
