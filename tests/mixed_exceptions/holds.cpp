// Built without exceptions. It has no section, so when it is linked first, its code sets up a
// thread's context and another file's code uses that.
#include <txsync/condition_variable.hpp>
#include <txsync/cx_lock.hpp>

#include <chrono>
#include <mutex>

#include "mixed_exceptions/parts.hpp"

namespace txsync_test::mixed_exceptions {

void wait_on_condition() {
  txsync::tml_lock lock;
  txsync::condition_variable changed;
  std::unique_lock held(lock);
  changed.wait_for(held, std::chrono::milliseconds(1));
}

}  // namespace txsync_test::mixed_exceptions
