// The mutexes that are compared, each with its own condition variable, behind the standard's names.
#pragma once

#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>

#include <condition_variable>
#include <mutex>

#ifdef TXSYNC_BENCH_ABSEIL
#include <absl/synchronization/mutex.h>
#endif
#ifdef TXSYNC_BENCH_NSYNC
#include <nsync.h>
#endif

namespace bench {

struct standard_types {
  using mutex = std::mutex;
  using condition = std::condition_variable;
};

struct txsync_types {
  using mutex = txsync::cx_lock;
  using condition = txsync::condition_variable;
};

#ifdef TXSYNC_BENCH_ABSEIL
struct abseil_types {
  struct mutex {
    void lock() { own.Lock(); }
    bool try_lock() { return own.TryLock(); }
    void unlock() { own.Unlock(); }
    absl::Mutex own;
  };
  struct condition {
    void wait(std::unique_lock<mutex>& held) { own.Wait(&held.mutex()->own); }
    void notify_one() { own.Signal(); }
    void notify_all() { own.SignalAll(); }
    absl::CondVar own;
  };
};
#endif

#ifdef TXSYNC_BENCH_NSYNC
struct nsync_types {
  struct mutex {
    void lock() { nsync::nsync_mu_lock(&own); }
    bool try_lock() { return nsync::nsync_mu_trylock(&own) != 0; }
    void unlock() { nsync::nsync_mu_unlock(&own); }
    nsync::nsync_mu own{};
  };
  struct condition {
    void wait(std::unique_lock<mutex>& held) { nsync::nsync_cv_wait(&own, &held.mutex()->own); }
    void notify_one() { nsync::nsync_cv_signal(&own); }
    void notify_all() { nsync::nsync_cv_broadcast(&own); }
    nsync::nsync_cv own{};
  };
};
#endif

}  // namespace bench
