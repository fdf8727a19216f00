// expect: tml takes no contention or granularity policy
#include <txsync/txsync.hpp>

using backend = txsync::backend::tml<txsync::contention::size_matters>;

void increment(txsync::basic_cx_lock<backend>& lock, int& counter) {
  lock.atomically([&](auto& tx) { tx.store(counter, tx.load(counter) + 1); });
}
