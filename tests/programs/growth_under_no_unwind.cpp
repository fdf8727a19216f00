// A hash_map that outgrows the backend's capacity while it copies its table restarts by a jump from
// the middle of the copying. The new table must not leak.
#include <unistd.h>

#include <txsync/txsync.hpp>

#include <thread>

#include "support/expect.hpp"
#include "support/replaced_new.hpp"

namespace txsync_test {
namespace {

// Returns the number of overflows.
int grow_a_map() {
  txsync::basic_cx_lock<txsync::backend::htm<txsync::capacity<16>>> lock;
  txsync::hash_map<int, int> map(64);
  int overflows = 0;
  lock.atomically(txsync::no_unwind, [&](auto& tx) {
    if (tx.status().reason == txsync::restart_reason::overflow) ++overflows;
    map.reserve(tx, 1000);
  });
  return overflows;
}

// On a thread of its own, whose exit frees the logs.
long bytes_left_by_growth() {
  const long before = heap::live_bytes;
  std::thread([] { expect(grow_a_map() != 0, "the copying overflows"); }).join();
  return heap::live_bytes - before;
}

}  // namespace
}  // namespace txsync_test

int main() {
  alarm(60);
  txsync_test::bytes_left_by_growth();  // the first reader slot is never freed
  txsync_test::expect(txsync_test::bytes_left_by_growth() == 0, "no table leaks");
}
