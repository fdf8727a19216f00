// expect: txsync::var<int>
#include <txsync/txsync.hpp>

int read(txsync::cx_lock& lock, txsync::var<int>& counter) {
  return lock.atomically([&](auto&) -> int { return counter; });
}
