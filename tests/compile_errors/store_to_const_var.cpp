// expect: cannot store to a const place
#include <txsync/txsync.hpp>

void reset(txsync::cx_lock& lock, const txsync::var<int>& counter) {
  lock.atomically([&](auto& tx) { tx.store(counter, 0); });
}
