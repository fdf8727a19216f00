// A user's fibers. The wait would never end if it blocked the thread.
#include <txsync/fiber.hpp>

int main() {
  boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>();
  txsync::mutex_lock lock;
  bool ready = false;
  boost::fibers::fiber setter([&] { lock.atomically([&](auto& tx) { tx.store(ready, true); }); });
  lock.atomically([&](auto& tx) {
    if (!tx.load(ready)) tx.retry();
  });
  setter.join();
}
