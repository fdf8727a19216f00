// expect: a rollback would undo nothing
#include <txsync/txsync.hpp>

void raise(txsync::cx_lock& lock, int& counter) {
  lock.atomically([&](auto& tx) {
    tx.change(
        counter, [](int& place) { return place++; }, [](auto copy, auto& old) { copy = old; });
  });
}
