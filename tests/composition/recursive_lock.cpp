// recursive_cx_lock: holds inside holds, and holds and sections inside each other.
#include <txsync/condition_variable.hpp>
#include <txsync/recursive_cx_lock.hpp>

#include <mutex>
#include <stdexcept>

#include "support/catch.hpp"
#include "support/threads.hpp"

namespace txsync_test::recursive_lock {

// The sections of the first own the word from the start, and those of the second speculate.
using owning = txsync::recursive_cx_lock;
using speculating = txsync::basic_recursive_cx_lock<txsync::backend::htm<>>;

constinit owning initialized_before_main;

template <class Lock>
bool is_free(Lock& lock) {
  return on_another_thread([&] { return std::unique_lock(lock, std::try_to_lock).owns_lock(); });
}

// One instantiation serves every body.
template <class Lock>
void in_section(Lock& lock, const std::function<void(typename Lock::transaction&)>& body) {
  lock.atomically(body);
}

TEST_CASE("a recursive lock is free only after as many unlocks as locks") {
  owning& lock = initialized_before_main;
  lock.lock();
  REQUIRE(lock.try_lock());
  REQUIRE(lock.try_lock_for(0s));
  REQUIRE(lock.try_lock_until(std::chrono::system_clock::now()));
  CHECK_FALSE(on_another_thread([&] { return lock.try_lock_for(1ms); }));
  for (int holds = 4; holds > 0; --holds) {
    CHECK_FALSE(is_free(lock));
    lock.unlock();
  }
  CHECK(is_free(lock));
}

TEMPLATE_TEST_CASE("recursive holds and sections nest in every order", "", owning, speculating) {
  TestType lock;
  long count = 0;
  // Each base-4 digit of `path` says how to go one level deeper.
  const std::function<void(int, int)> descend = [&](int path, int levels) {
    const auto deeper = [&](typename TestType::transaction& tx) {
      levels == 1 ? tx.store(count, tx.load(count) + 1) : descend(path / 4, levels - 1);
    };
    if (path % 4 == 0) return in_section(lock, deeper);
    if (path % 4 == 1) return lock.exclusively(deeper);
    const auto held = path % 4 == 2 ? std::unique_lock(lock) : std::unique_lock(lock, patience);
    levels == 1 ? static_cast<void>(++count) : descend(path / 4, levels - 1);
  };
  const long rounds = hammer(
      3,
      [&](int) {
        for (int path = 0; path < 256; ++path) descend(path, 4);
      },
      2);
  CHECK(count == rounds * 256);
  CHECK(is_free(lock));
}

TEMPLATE_TEST_CASE("a section under recursive holds rolls back until it locks", "", owning,
                   speculating) {
  TestType lock;
  long value = 0;
  {
    const std::lock_guard outer(lock);
    const std::lock_guard inner(lock);
    const auto fail = [&](bool locks) {
      in_section(lock, [&](auto& tx) {
        tx.store(value, tx.load(value) + 1);
        if (tx.status().attempt == 1) tx.restart();
        const auto held = locks ? std::unique_lock(lock) : std::unique_lock<TestType>();
        throw std::domain_error("failed");
      });
    };
    CHECK_THROWS_AS(fail(false), std::domain_error);
    CHECK(value == 0);
    CHECK_THROWS_AS(fail(true), std::domain_error);
    CHECK(value == 1);
    CHECK_THROWS_AS(in_section(lock, [](auto& tx) { tx.retry_for(1ms); }), txsync::usage_error);
    CHECK_FALSE(is_free(lock));
  }
  CHECK(is_free(lock));
}

TEST_CASE("a restart of another lock's section unwinds recursive holds") {
  speculating lock;
  speculating other;
  std::unique_lock outer(lock, std::defer_lock);
  if (GENERATE(false, true)) outer.lock();
  in_section(other, [&](auto& tx) {
    const std::lock_guard first(lock);
    const std::lock_guard second(lock);
    if (tx.status().attempt < 3) tx.restart();
  });
  CHECK(is_free(lock) == !outer.owns_lock());
  outer = {};
  CHECK(is_free(lock));
}

TEST_CASE("a further recursive hold pins the open section") {
  speculating lock;
  txsync::htm_lock other;
  const std::lock_guard outer(lock);
  bool is_shared = true;
  other.atomically([&](auto&) {
    const std::lock_guard again(lock);
    is_shared =
        on_another_thread([&] { return other.try_lock_shared() && (other.unlock_shared(), true); });
  });
  CHECK_FALSE(is_shared);
}

TEST_CASE("a recursive lock's section restarts by a jump, and then locks") {
  speculating lock;
  const auto attempts = lock.atomically(txsync::no_unwind, [&](auto& tx) {
    if (tx.status().attempt == 1) tx.restart();
    lock.lock(), lock.lock();
    lock.unlock(), lock.unlock();
    return tx.status().attempt;
  });
  CHECK(attempts == 2);
  CHECK(is_free(lock));
}

TEST_CASE("a hold that a body leaks does not count against the next holder") {
  owning lock;
  in_section(lock, [&](auto&) { lock.lock(); });
  lock.lock(), lock.unlock();
  CHECK(is_free(lock));
}

TEST_CASE("a recursive holder wakes retry and condition variables") {
  owning lock;
  txsync::condition_variable changed;
  bool ready = false;
  thread_group waiters;
  waiters.start([&] {
    in_section(lock, [&](auto& tx) {
      if (!tx.load(ready)) tx.retry();
    });
  });
  waiters.start([&] {
    std::unique_lock held(lock);
    changed.wait(held, [&] { return ready; });
    const std::lock_guard again(lock);
  });
  linger();
  {
    const std::lock_guard outer(lock);
    const std::lock_guard inner(lock);
    ready = true;
    changed.notify_all();
  }
  waiters.join();
  CHECK(is_free(lock));
}

TEST_CASE("a wait releases one recursive hold, and none inside a section") {
  owning lock;
  txsync::condition_variable changed;
  std::unique_lock outer(lock, std::defer_lock);
  if (GENERATE(false, true)) outer.lock();
  const auto wait = [&] {
    std::unique_lock held(lock);
    return changed.wait_for(held, 1ms, [] { return false; });
  };
  CHECK_FALSE(wait());
  CHECK_THROWS_AS(in_section(lock, [&](auto&) { wait(); }), txsync::usage_error);
  CHECK(is_free(lock) == !outer.owns_lock());
  outer = {};
  CHECK(is_free(lock));
}

}  // namespace txsync_test::recursive_lock
