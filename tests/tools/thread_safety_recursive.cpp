// Only compiled: see expect_warnings.cmake.
#include <txsync/recursive_cx_lock.hpp>

#include <chrono>

namespace thread_safety_recursive {

class account {
 public:
  void add() {
    lock_.lock();
    ++balance_;
    lock_.unlock();
  }

  void add_twice() {
    if (!lock_.try_lock_for(std::chrono::seconds(1))) return;
    add();
    ++balance_;
    lock_.unlock();
  }

  void tried() {
    if (lock_.try_lock()) lock_.unlock();
  }

  void exclusive_section() {
    lock_.exclusively([&](auto&) { lock_.assert_held(), ++balance_; });
  }

  void no_lock() { ++balance_; }           // warns
  void never_locked() { lock_.unlock(); }  // warns
  void never_unlocked() { lock_.lock(); }  // warns

 private:
  txsync::recursive_cx_lock lock_;
  long balance_ __attribute__((guarded_by(lock_))) = 0;
};

}  // namespace thread_safety_recursive
