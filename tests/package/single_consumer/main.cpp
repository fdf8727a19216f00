// A user's program with the single header beside it. It shares a lock with other.cpp, of the
// type that is quickest to compile.
#ifdef SINGLE_HEADER
#include "txsync_single.hpp"
#else
#include <txsync/txsync.hpp>
#endif

#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <thread>

void add_in_section(txsync::mutex_lock& lock, int& total);

int main() {
  txsync::mutex_lock lock;
  txsync::condition_variable changed;
  int total = 0;
  std::thread other([&] {
    add_in_section(lock, total);
    changed.notify_one();
  });
  {
    std::unique_lock held(lock);
    changed.wait(held, [&] { return total == 1; });
  }
  other.join();

  // The other file's section is undone with this one only if both files share the thread's state.
  txsync::queue<int> results;
  const int result = lock.atomically([&](auto& tx) {
    add_in_section(lock, total);
    if (tx.status().attempt == 1) tx.restart(1);
    results.push(tx, tx.load(total));
    return results.pop(tx);
  });

  txsync::synchronized<int> guarded(result);
  if (*guarded.lock() != 2) {
    std::puts("a nested section did not take effect exactly once");
    return EXIT_FAILURE;
  }
  std::printf("%d.%d.%d\n", TXSYNC_VERSION_MAJOR, TXSYNC_VERSION_MINOR, TXSYNC_VERSION_PATCH);
  return EXIT_SUCCESS;
}
