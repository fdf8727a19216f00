// Sections before main, after it, and while a thread exits.
#include <pthread.h>

#include <txsync/detail/lock/reader_slots.hpp>

#include "process/harness.hpp"

namespace txsync_test::process::lifetime {

void use_every_way() {
  const scratch_pipe channel;
  for (std::size_t index = 0; index < backend_count; ++index) {
    const own_lock lock(*backend_of_executable(index));
    long value = 0;
    lock.atomically([&](handle& tx) {
      tx.add(value, 1);
      tx.write_byte(channel.out(), 'x');
      tx.on_commit([&] { lock.add(value, 1); });
    });
    lock.exclusively([&](handle& tx) { tx.add(value, tx.read_byte(channel.in()) == 'x' ? 1 : 0); });
    lock.lock();
    ++value;
    lock.unlock();
    lock.lock_shared();
    expect(value == 4, "every way in works");
    lock.unlock_shared();
  }
}

struct user {
  user() { use_every_way(); }
  user(const user&) = delete;
  user& operator=(const user&) = delete;
  ~user() { use_every_way(); }
};

const user around_main;

// Calls `work` from a key's destructor, in the round of destructors after the first `rounds`.
class exit_call {
 public:
  explicit exit_call(action work) : work_(std::move(work)) {
    expect(pthread_key_create(&key_, run) == 0, "there is a key");
  }
  exit_call(const exit_call&) = delete;
  exit_call& operator=(const exit_call&) = delete;
  ~exit_call() { pthread_key_delete(key_); }

  void arm(int rounds) {
    rounds_ = rounds;
    pthread_setspecific(key_, this);
  }

 private:
  static void run(void* armed) {
    exit_call& self = *static_cast<exit_call*>(armed);
    self.rounds_ == 0 ? self.work_() : self.arm(self.rounds_ - 1);
  }

  action work_;
  pthread_key_t key_{};
  int rounds_ = 0;
};

// Reader slots are numbered as they are made, and one that was given back is used again.
std::uint64_t slots_made() {
  txsync::detail::slot_registry& slots = txsync::detail::reader_slots();
  std::array<txsync::detail::reader_slot*, 8> borrowed{};
  std::uint64_t highest = 0;
  for (auto*& each : borrowed) highest = std::max(highest, (each = &slots.borrow())->number);
  for (auto* each : borrowed) slots.give_back(*each);
  return highest;
}

const test_case destructors("destructors", [](char**) {
  const std::uint64_t slots_before = slots_made();
  thread_group([] { thread_local const user first_use; }).join();
  for (const bool used_before : {false, true}) {
    for (const int rounds : {0, 1}) {
      exit_call last(use_every_way);
      thread_group([&] {
        if (used_before) use_every_way();
        last.arm(rounds);
      }).join();
    }
  }
  for_each_backend([](const backend& code) {
    const own_lock lock(code);
    exit_call release([&] { lock.unlock_shared(); });
    thread_group([&] {
      lock.lock_shared();
      release.arm(0);
    }).join();
    expect(lock.is_free(), "a key's destructor ends a shared hold");
  });
  expect(slots_made() == slots_before, "threads that have exited keep no reader slot");
});

}  // namespace txsync_test::process::lifetime
