#pragma once

#include <mutex>
#include <shared_mutex>

#include "harness/plain_handle.hpp"

namespace bench {

/// A subject that holds `Lock` around plain code: through `ReadGuard` for lookups, else
/// exclusively.
template <class Lock, class ReadGuard = std::lock_guard<Lock>, class Handle = plain_handle>
class holding {
 public:
  template <class Body>
  auto read(Body body) {
    const ReadGuard held(lock_);
    Handle plain;
    return body(plain);
  }

  template <class Body>
  auto write(Body body) {
    const std::lock_guard held(lock_);
    Handle plain;
    return body(plain);
  }

 private:
  Lock lock_;
};

template <class Lock>
using holding_shared = holding<Lock, std::shared_lock<Lock>>;

}  // namespace bench
