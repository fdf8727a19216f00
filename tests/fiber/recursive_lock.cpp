// A recursive lock belongs to a fiber, not to its thread.
#include <txsync/recursive_cx_lock.hpp>

#include <mutex>

#include "fiber/fixtures.hpp"

namespace txsync_test::fibers::recursive_lock {

TEST_CASE("a fiber does not share the recursive holds of another on its thread") {
  txsync::recursive_cx_lock lock;
  long value = 0;
  long seen_while_held = -1;
  on_fiber_thread([&] {
    fiber_set others;
    const std::lock_guard outer(lock);
    others.start([&] {
      const std::lock_guard held(lock);
      ++value;
    });
    boost::this_fiber::sleep_for(2ms);
    const std::lock_guard inner(lock);
    seen_while_held = value;
  });
  CHECK(seen_while_held == 0);
  CHECK(value == 1);
}

}  // namespace txsync_test::fibers::recursive_lock
