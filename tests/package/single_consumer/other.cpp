// Built from either kind of header, to mix both in one program.
#ifdef SINGLE_HEADER
#include "txsync_single.hpp"
#else
#include <txsync/cx_lock.hpp>
#endif

static_assert(TXSYNC_VERSION >= 200);

void add_in_section(txsync::mutex_lock& lock, int& total) {
  lock.atomically([&](auto& tx) { tx.store(total, tx.load(total) + 1); });
}
