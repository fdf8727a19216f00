// Only compiled: see thread_safety.cmake.
#include <txsync/hold.hpp>
#include <txsync/txsync.hpp>

#include <chrono>
#include <mutex>

namespace thread_safety {

class account {
 public:
  void held() {
    lock_.lock();
    ++balance_;
    changed_.wait(lock_);
    add(1);
    lock_.unlock();
  }

  long tried() {
    if (lock_.try_lock_for(std::chrono::seconds(1))) {
      ++balance_;
      lock_.unlock();
    }
    if (!lock_.try_lock_shared()) return 0;
    const long seen = balance_;
    lock_.unlock_shared();
    return seen;
  }

  void guarded() {
    const txsync::exclusive_hold hold(lock_);
    ++balance_;
    ++visits_.unguarded();
  }

  long shared() {
    const txsync::shared_hold hold(lock_);
    return balance_;
  }

  void under_a_standard_guard() {
    const std::lock_guard hold(lock_);
    lock_.assert_held();
    ++balance_;
  }

  long sections() {
    lock_.exclusively([&](auto&) { lock_.assert_held(), ++balance_; });
    return lock_.atomically([&](auto& tx) {
      tx.store(balance_, tx.load(balance_) + tx.view(visits_) + tx.unsafe_peek(balance_));
      tx.modify(visits_, [](long& count) { ++count; });
      return std::get<0>(tx.load(balance_, visits_));
    });
  }

  void no_lock() { ++balance_; }                                // warns
  void no_lock_for_a_var() { ++visits_.unguarded(); }           // warns
  void no_lock_for_a_call() { add(1); }                         // warns
  void never_locked() { lock_.unlock(); }                       // warns
  void never_unlocked() { lock_.lock(); }                       // warns
  void twice() { lock_.lock(), lock_.lock(), lock_.unlock(); }  // warns

  void store_under_shared() {
    const txsync::shared_hold hold(lock_);
    ++balance_;  // warns
  }

  void forgotten_store() {
    lock_.atomically([&](txsync::cx_lock::transaction&) { balance_ = 0; });  // warns
  }

 private:
  void add(long sum) __attribute__((requires_capability(lock_))) { balance_ += sum; }

  txsync::cx_lock lock_;
  txsync::condition_variable changed_;
  long balance_ __attribute__((guarded_by(lock_))) = 0;
  txsync::var<long> visits_ __attribute__((guarded_by(lock_)));
};

}  // namespace thread_safety
