// expect: does not convert to the place's type
#include <txsync/txsync.hpp>

void reset(txsync::cx_lock& lock, int& counter) {
  lock.atomically([&](auto& tx) { tx.store(counter, "zero"); });
}
