// A user's program. It needs the package's include path, standard, threads and link option.
// tidy: alone, since it checks that Boost is not included
#include <txsync/txsync.hpp>

#ifdef BOOST_CONFIG_HPP
#error "txsync.hpp includes Boost"
#endif

#if TXSYNC_VERSION < 200 || TXSYNC_VERSION / 100 % 100 != TXSYNC_VERSION_MINOR
#error "TXSYNC_VERSION is missing, or disagrees with its parts"
#endif

#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>
#include <mutex>
#include <thread>

// Named like the library's process-wide state, so the link option must export it.
[[gnu::visibility("default")]] int txsync_state_probe = 0;

int main() {
  txsync::cx_lock lock;
  int counter = 0;
  std::thread other([&] {
    std::lock_guard held(lock);
    ++counter;
  });
  lock.atomically([&](auto& tx) { tx.store(counter, tx.load(counter) + 1); });
  other.join();
  if (counter != 2) {
    std::puts("an update was lost");
    return EXIT_FAILURE;
  }

#if EXPECT_EXPORT
  if (dlsym(RTLD_DEFAULT, "txsync_state_probe") != &txsync_state_probe) {
    std::puts("the executable does not export txsync_state_*");
    return EXIT_FAILURE;
  }
#endif
  std::printf("%d.%d.%d\n", TXSYNC_VERSION_MAJOR, TXSYNC_VERSION_MINOR, TXSYNC_VERSION_PATCH);
  return EXIT_SUCCESS;
}
