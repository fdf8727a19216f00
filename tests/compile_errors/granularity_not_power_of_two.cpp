// expect: granularity must be a power of two
#include <txsync/txsync.hpp>

using backend = txsync::backend::htm<txsync::granularity<12>>;

void increment(txsync::basic_cx_lock<backend>& lock, int& counter) {
  lock.atomically([&](auto& tx) { tx.store(counter, tx.load(counter) + 1); });
}
