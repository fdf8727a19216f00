// Makes a section lose a conflict at a chosen point, on locks whose readers overlap.
#pragma once

#include <txsync/cx_lock.hpp>

#include <array>
#include <thread>

#include "support/threads.hpp"

namespace txsync_test {

// A section that is older and larger than its victim, so that it wins the conflict. It waits inside
// its body until the victim calls `lose`, then adds one to `contested`.
template <class Lock>
class rival {
 public:
  explicit rival(Lock& lock) {
    thread_.start([this, &lock] {
      lock.atomically(txsync::no_unwind, [this](auto& tx) {
        long sum = 0;
        for (const long& word : ballast_) sum += tx.load(word);
        inside_.set();
        may_strike_.wait();
        tx.store(contested_, tx.load(contested_) + sum + 1);
      });
    });
    inside_.wait();
  }
  rival(const rival&) = delete;
  rival& operator=(const rival&) = delete;
  ~rival() { may_strike_.set(); }

  // The first call ends in a restart, and later calls do nothing. The victim must not have stored,
  // unless writers overlap. No destructor is live at a load, so it suits `no_unwind` too.
  template <class Transaction>
  void lose(Transaction& tx) {
    lose_in([&] { static_cast<void>(tx.load(contested_)); });
  }

  // The same, where `access` loads `contested()` itself.
  template <class Access>
  void lose_in(const Access& access) {
    if (may_strike_.is_set()) return;
    access();
    may_strike_.set();
    for (const deadline limit; !limit.passed(); std::this_thread::sleep_for(50us)) access();
    give_up("a restart");
  }

  [[nodiscard]] const long& contested() const { return contested_; }

 private:
  alignas(64) long contested_ = 0;
  alignas(64) std::array<long, 512> ballast_{};
  flag inside_;
  flag may_strike_;
  thread_group thread_;
};

}  // namespace txsync_test
