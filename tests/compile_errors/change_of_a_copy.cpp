// expect: change() would change nothing
#include <txsync/txsync.hpp>

void raise(txsync::cx_lock& lock, int& counter) {
  lock.atomically([&](auto& tx) {
    tx.change(
        counter, [](int copy) { return ++copy; }, [](int& place) { --place; });
  });
}
