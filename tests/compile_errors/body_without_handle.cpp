// expect: a section's body must be callable with the handle
#include <txsync/txsync.hpp>

void increment(txsync::cx_lock& lock, int& counter) {
  lock.atomically([&] { ++counter; });
}
