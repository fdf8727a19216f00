// Two sections that run side by side each take a lock in a destructor. One must restart and cannot,
// so the program ends; it must say why.
#include <txsync/txsync.hpp>

#include <mutex>

#include "support/in_child.hpp"
#include "support/threads.hpp"

namespace txsync_test::lock_in_destructor {
namespace {

struct scratch {
  ~scratch() { const std::lock_guard held(pool); }
  txsync::cx_lock& pool;
};

void collide() {
  txsync::tml_lock table;
  txsync::cx_lock pool;
  std::atomic<int> inside = 0;
  run_together(2, [&](int) {
    table.atomically([&](auto&) {
      const scratch buffer{pool};
      ++inside;
      await([&] { return inside >= 2; });
    });
  });
}

}  // namespace
}  // namespace txsync_test::lock_in_destructor

int main() {
  txsync_test::expect_report("a restart cannot leave a destructor",
                             txsync_test::lock_in_destructor::collide);
}
