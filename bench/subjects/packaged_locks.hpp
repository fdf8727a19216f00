// Abseil's and nsync's mutexes and condition variables, under the standard's names.
#pragma once

#include <mutex>

#ifdef TXSYNC_BENCH_ABSEIL
#include <absl/synchronization/mutex.h>
#endif
#ifdef TXSYNC_BENCH_NSYNC
#include <nsync.h>
#endif

namespace bench {

#ifdef TXSYNC_BENCH_ABSEIL
struct abseil_mutex {
  // A distribution's build may leave the costly deadlock detector on.
  abseil_mutex() { absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore); }

  void lock() { own.Lock(); }
  bool try_lock() { return own.TryLock(); }
  void unlock() { own.Unlock(); }
  void lock_shared() { own.ReaderLock(); }
  void unlock_shared() { own.ReaderUnlock(); }

  absl::Mutex own;
};

struct abseil_condition {
  void wait(std::unique_lock<abseil_mutex>& held) { own.Wait(&held.mutex()->own); }
  void notify_one() { own.Signal(); }
  void notify_all() { own.SignalAll(); }

  absl::CondVar own;
};
#endif

#ifdef TXSYNC_BENCH_NSYNC
struct nsync_mutex {
  void lock() { nsync::nsync_mu_lock(&own); }
  bool try_lock() { return nsync::nsync_mu_trylock(&own) != 0; }
  void unlock() { nsync::nsync_mu_unlock(&own); }
  void lock_shared() { nsync::nsync_mu_rlock(&own); }
  void unlock_shared() { nsync::nsync_mu_runlock(&own); }

  nsync::nsync_mu own{};
};

struct nsync_condition {
  void wait(std::unique_lock<nsync_mutex>& held) { nsync::nsync_cv_wait(&own, &held.mutex()->own); }
  void notify_one() { nsync::nsync_cv_signal(&own); }
  void notify_all() { nsync::nsync_cv_broadcast(&own); }

  nsync::nsync_cv own{};
};
#endif

}  // namespace bench
