#pragma once

#include <txsync/cx_lock.hpp>

namespace bench {

/// Gives a handle for filling and checking a container while no thread is working on it.
template <class Body>
auto while_idle(Body body) {
  txsync::mutex_lock lock;
  return lock.atomically(body);
}

}  // namespace bench
