// The threads that a program starts beside its own. Their timing changes how often a body runs,
// and nothing that the model predicts.
#pragma once

#include <atomic>
#include <thread>

#include "generated/erased_lock.hpp"

namespace txsync_test::generated {

// Threads that want a lock, or write to its data what it holds already.
class rivals {
 public:
  void start(erased_lock& lock, long& number, bool as_holder) {
    threads_.emplace_back([&lock, &number, as_holder] {
      if (as_holder) {
        lock.take(hold_form::lock);
        lock.release(false);
      } else {
        lock.section(section_form::unwinding, [&](handle& tx) { return tx.add(number, 0), 0L; });
      }
    });
    // The rival may be waiting for the caller, so it only gets time to arrive.
    std::this_thread::sleep_for(std::chrono::microseconds(150));
  }

  void join() { threads_.clear(); }

 private:
  std::vector<std::jthread> threads_;
};

// A thread that waits on a condition variable, to show whether a notify has taken effect.
class waiter {
 public:
  // Returns once a notify would reach the thread. One that a restart left waiting is used again.
  void start() {
    if (thread_.joinable()) return;
    waiting_ = false;
    thread_ = std::jthread([this] {
      lock_.lock();
      notified_ = wanted_.wait_for(*this, patience) == std::cv_status::no_timeout;
      lock_.unlock();
    });
    while (!waiting_) std::this_thread::sleep_for(std::chrono::microseconds(20));
  }

  void notify() { wanted_.notify_one(); }

  bool join() {
    thread_.join();
    return notified_;
  }

  // The waiter is its own guard, and so learns when the wait has begun.
  void lock() { lock_.lock(); }
  void unlock() {
    lock_.unlock();
    waiting_ = true;
  }

 private:
  static constexpr std::chrono::milliseconds patience{15'000};

  txsync::cx_lock lock_;
  txsync::condition_variable wanted_;
  std::atomic<bool> waiting_ = false;
  bool notified_ = false;
  std::jthread thread_;
};

}  // namespace txsync_test::generated
