// The checked build accepts recursion, and still checks a recursive lock's first hold.
// flags: -DTXSYNC_CHECKED -O0 -g1
#include <txsync/recursive_cx_lock.hpp>

#include <mutex>

#include "support/in_child.hpp"

int main() {
  txsync::recursive_cx_lock first;
  txsync::recursive_cx_lock second;
  txsync_test::expect_silence([&] {
    long count = 0;
    const auto add = [&](auto& tx) {
      tx.store(count, tx.load(count) + 1);
      const std::lock_guard outer(first);
      const std::lock_guard inner(first);
      first.assert_held();
    };
    for (int round = 0; round < 100; ++round) {
      first.atomically(add);
      const std::lock_guard outer(first);
      const std::lock_guard between(second);
      const std::lock_guard inner(first);  // cannot wait, so it is no inversion
      first.atomically(add);
    }
    txsync_test::expect(count == 200, "each section takes effect once");
  });
  txsync_test::expect_report("lock-order cycle", [&] {
    first.lock(), second.lock();
    second.unlock(), first.unlock();
    second.lock();
    txsync_test::must_name_line(), first.lock();
  });
}
