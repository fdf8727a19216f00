// Locks of every backend behind virtual calls, so that a test is compiled once, and threads that
// run fibers. Fibers make no Catch2 assertion: they collect results.
#pragma once

#include <txsync/fiber.hpp>

#include <boost/fiber/protected_fixedsize_stack.hpp>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/threads.hpp"

namespace txsync_test::fibers {

using action = std::function<void()>;

class handle {
 public:
  virtual ~handle() = default;
  virtual long load(const long& place) = 0;
  virtual void store(long& place, long value) = 0;
  virtual void retry() = 0;
  virtual void retry_for(std::chrono::milliseconds limit) = 0;
  virtual void wait(txsync::condition_variable& changed) = 0;

  void add(long& place, long amount) { store(place, load(place) + amount); }
};

class any_lock {
 public:
  virtual ~any_lock() = default;
  virtual void atomically(const std::function<void(handle&)>& body) = 0;
  virtual void lock() = 0;
  virtual bool try_lock_for(std::chrono::milliseconds limit) = 0;
  virtual void unlock() = 0;
  virtual void lock_shared() = 0;
  virtual void unlock_shared() = 0;

  void write(long& place, long value) {
    atomically([&](handle& tx) { tx.store(place, value); });
  }

  // Sleeps in retry until `place` holds `wanted`.
  void await(const long& place, long wanted) {
    atomically([&](handle& tx) {
      if (tx.load(place) != wanted) tx.retry();
    });
  }
};

template <class Lock>
class erased_lock final : public any_lock {
  struct erased_handle final : handle {
    explicit erased_handle(typename Lock::transaction& real) : tx(real) {}
    long load(const long& place) override { return tx.load(place); }
    void store(long& place, long value) override { tx.store(place, value); }
    void retry() override { tx.retry(); }
    void retry_for(std::chrono::milliseconds limit) override { tx.retry_for(limit); }
    void wait(txsync::condition_variable& changed) override { changed.wait(tx); }
    typename Lock::transaction& tx;
  };

 public:
  void atomically(const std::function<void(handle&)>& body) override {
    lock_.atomically([&](auto& tx) {
      erased_handle erased(tx);
      body(erased);
    });
  }
  void lock() override { lock_.lock(); }
  bool try_lock_for(std::chrono::milliseconds limit) override { return lock_.try_lock_for(limit); }
  void unlock() override { lock_.unlock(); }
  void lock_shared() override { lock_.lock_shared(); }
  void unlock_shared() override { lock_.unlock_shared(); }

 private:
  Lock lock_;
};

inline std::unique_ptr<any_lock> make_lock(const std::string& backend) {
  if (backend == "htm") return std::make_unique<erased_lock<txsync::htm_lock>>();
  if (backend == "tml") return std::make_unique<erased_lock<txsync::tml_lock>>();
  if (backend == "mutex") return std::make_unique<erased_lock<txsync::mutex_lock>>();
  return std::make_unique<erased_lock<txsync::cx_lock>>();
}

struct alignas(64) cell {
  long value = 0;
};

// Fibers that are joined at the end of the scope. Their stacks are not on the heap.
class fiber_set {
 public:
  fiber_set() = default;
  explicit fiber_set(const action& work) { start(work); }
  fiber_set(const fiber_set&) = delete;
  fiber_set& operator=(const fiber_set&) = delete;
  ~fiber_set() { join(); }

  void start(const action& work, boost::fibers::launch how = boost::fibers::launch::post) {
    members_.emplace_back(how, std::allocator_arg,
                          boost::fibers::protected_fixedsize_stack(std::size_t{64} * 1024), work);
  }

  void join() {
    for (boost::fibers::fiber& each : members_) each.join();
    members_.clear();
  }

 private:
  std::vector<boost::fibers::fiber> members_;
};

inline void use_scheduler() { boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(); }

// Runs `work` as the main fiber of a new thread. A hang aborts the test.
inline void on_fiber_thread(const action& work) {
  thread_group([&] {
    use_scheduler();
    work();
  }).join();
}

}  // namespace txsync_test::fibers

// Declares `lock`, and runs the rest of the test case once for each backend.
#define FOR_EACH_BACKEND()                                                 \
  const std::string backend = GENERATE("htm", "tml", "mutex", "adaptive"); \
  CAPTURE(backend);                                                        \
  const auto owned_lock = make_lock(backend);                              \
  any_lock& lock = *owned_lock
