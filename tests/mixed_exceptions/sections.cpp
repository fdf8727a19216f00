// Built without exceptions, so a restart that unwinds through these sections does not close them.
#include <txsync/cx_lock.hpp>

#include <chrono>

#include "mixed_exceptions/parts.hpp"

namespace txsync_test::mixed_exceptions {

template <class Lock>
void add_and_retry(Lock& lock, long& count) {
  lock.atomically(txsync::no_unwind, [&](auto& tx) {
    tx.store(count, tx.load(count) + 1);
    tx.retry_for(std::chrono::milliseconds(20));
  });
}

template void add_and_retry(txsync::htm_lock&, long&);
template void add_and_retry(txsync::tml_lock&, long&);
template void add_and_retry(txsync::mutex_lock&, long&);
template void add_and_retry(txsync::cx_lock&, long&);

}  // namespace txsync_test::mixed_exceptions
