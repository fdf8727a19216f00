// Ordinary sections, beside and around code that was built without exceptions.
#include <txsync/cx_lock.hpp>

#include <atomic>
#include <mutex>

#include "mixed_exceptions/parts.hpp"
#include "support/expect.hpp"
#include "support/threads.hpp"
#include "support/tracked.hpp"

namespace txsync_test::mixed_exceptions {
namespace {

template <class Lock>
void check_section_after_wait() {
  Lock lock;
  const long value = 7;
  wait_on_condition();
  expect(lock.atomically([&](auto& tx) { return tx.load(value); }) == 7, "a section runs");
}

template <class Lock>
void check_restart_from_child() {
  Lock lock;
  Lock other;
  for (Lock* const inner : {&lock, &other}) {
    long count = 0;
    std::atomic<int> live = 0;
    lock.atomically([&](auto&) {
      const tracked local(live);
      add_and_retry(*inner, count);
    });
    expect(count == 1, "the child takes effect once");
    expect(live == 0, "the restart runs the parent's destructors");
    expect(!txsync::in_section(), "both sections have ended");
    expect(
        on_another_thread([&] { return std::unique_lock(*inner, std::try_to_lock).owns_lock(); }),
        "the child's lock is free");
  }
}

// A new thread has a new context, and joining it has a time-out.
template <class... Locks>
void check_locks() {
  (thread_group(check_section_after_wait<Locks>).join(), ...);
  (thread_group(check_restart_from_child<Locks>).join(), ...);
}

}  // namespace
}  // namespace txsync_test::mixed_exceptions

int main() {
  using namespace txsync;
  txsync_test::mixed_exceptions::check_locks<htm_lock, tml_lock, mutex_lock, cx_lock>();
}
