// Even a plain build reports an unlock of a recursive lock by a thread that does not hold it.
// flags: -O0
#include <txsync/recursive_cx_lock.hpp>

#include <thread>

#include "support/in_child.hpp"

namespace recursive_misuse {

void expect_refusal(const std::function<void()>& work, int line = __builtin_LINE()) {
  const txsync_test::ending result = txsync_test::run_in_child(work);
  txsync_test::judge(result, result.aborted() && result.says("this thread does not hold"),
                     "the unlock is refused", __FILE__, line);
}

}  // namespace recursive_misuse

int main() {
  using recursive_misuse::expect_refusal;
  txsync::recursive_cx_lock lock;
  expect_refusal([&] { lock.unlock(); });
  expect_refusal([&] { lock.lock(), lock.unlock(), lock.unlock(); });
  expect_refusal([&] { lock.exclusively([&](auto&) { lock.unlock(); }); });
  expect_refusal([&] {
    lock.lock(), lock.lock();
    std::thread([&] { lock.unlock(); }).join();
  });
}
