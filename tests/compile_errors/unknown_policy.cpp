// expect: unknown policy
#include <txsync/txsync.hpp>

using backend = txsync::backend::htm<int>;

void increment(txsync::basic_cx_lock<backend>& lock, int& counter) {
  lock.atomically([&](auto& tx) { tx.store(counter, tx.load(counter) + 1); });
}
