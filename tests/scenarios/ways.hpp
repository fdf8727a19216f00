// Every way into a lock behind one call, so that a scenario can mix them.
#pragma once

#include <mutex>
#include <shared_mutex>

#include "scenarios/scenario.hpp"

namespace txsync_test::scenarios {

/// Data with a stripe to itself.
template <class T>
struct alignas(16) padded {
  T value{};
};
using cell = padded<int>;

enum class way {
  lock,
  try_lock,
  try_lock_for,
  try_lock_until,
  shared,
  try_shared,
  try_shared_for,
  section,
  jumping_section,
  exclusive_section,
};

constexpr bool is_shared(way in) {
  return in == way::shared || in == way::try_shared || in == way::try_shared_for;
}

// These two always get in.
inline way any_writer(dice& roll) {
  return roll.one_of({way::lock, way::section, way::section, way::section, way::jumping_section,
                      way::exclusive_section});
}
inline way any_reader(dice& roll) { return roll.one_of({way::shared, way::section}); }

inline way any_holder(dice& roll) {
  return roll.one_of({way::lock, way::lock, way::try_lock, way::try_lock_for, way::try_lock_until,
                      way::shared, way::shared, way::try_shared, way::try_shared_for});
}

using pause = std::chrono::microseconds;

/// Nothing, or long enough for a waiter to spin, to evict sections, or to fall asleep.
inline pause any_pause(dice& roll) { return roll.one_of({0us, 0us, 0us, 2us, 15us, 45us, 120us}); }

inline void linger(pause length) {
  if (length > 0us) sim::sleep_for(length);
}

/// Stands in for the handle where a holder runs a body.
struct plain_handle {
  template <class T>
  T load(const T& place, txsync::source_site where = txsync::source_site::current()) {
    return sim::read(place, where);
  }
  template <class T>
  void store(T& place, T value, txsync::source_site where = txsync::source_site::current()) {
    sim::write(place, value, where);
  }
};

template <class Lock>
bool acquire(Lock& lock, way in, pause patience) {
  const auto deadline = sim::clock::now() + patience;
  const auto in_time = [&](bool entered) {
    sim::expect(entered || sim::clock::now() >= deadline, "a timed wait lasts until its deadline");
    return entered;
  };
  switch (in) {
    case way::try_lock:
      return lock.try_lock();
    case way::try_lock_for:
      return in_time(lock.try_lock_for(patience));
    case way::try_lock_until:
      return in_time(lock.try_lock_until(deadline));
    case way::try_shared:
      return lock.try_lock_shared();
    case way::try_shared_for:
      return in_time(lock.try_lock_shared_for(patience));
    case way::shared:
      lock.lock_shared();
      return true;
    default:
      lock.lock();
      return true;
  }
}

/// Runs `body(handle)` inside the lock. False if a try or timed form did not get in.
template <class Lock, class Body>
bool enter(Lock& lock, way in, const Body& body, pause patience = 60us) {
  if (in == way::section) {
    lock.atomically(body);
  } else if (in == way::jumping_section) {
    lock.atomically(txsync::no_unwind, body);
  } else if (in == way::exclusive_section) {
    lock.exclusively(body);
  } else {
    if (!acquire(lock, in, patience)) return false;
    plain_handle plain;
    body(plain);
    is_shared(in) ? lock.unlock_shared() : lock.unlock();
  }
  return true;
}

}  // namespace txsync_test::scenarios
