// A checked build names each misuse of lock() and its kin, and lets the right code beside it pass.
// flags: -DTXSYNC_CHECKED -O0 -g1
#include <txsync/cx_lock.hpp>
#include <txsync/hold.hpp>

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "support/in_child.hpp"

namespace checked_holders {
namespace {

using txsync::cx_lock;
using txsync_test::expect;
using txsync_test::expect_report;
using txsync_test::expect_silence;
using txsync_test::must_name_line;

template <class Lock>
void pairing() {
  expect_report("unlocked twice", [] {
    Lock lock;
    lock.lock();
    must_name_line(), lock.unlock();
    must_name_line(), lock.unlock();
  });
  expect_report("unlocked from another thread", [] {
    Lock lock;
    lock.lock();
    std::thread([&] { must_name_line(), lock.unlock(); }).join();
  });
  expect_report("locked twice", [] {
    Lock lock;
    must_name_line(), lock.lock();
    must_name_line(), lock.lock();
  });
  expect_silence([] {
    Lock lock;
    lock.lock();
    expect(!lock.try_lock(), "a second try fails");
    lock.atomically([&](auto&) { const std::lock_guard only_counts(lock); });
    lock.unlock();
    const std::shared_lock once(lock);
    const std::shared_lock twice(lock);
  });
}

void shared_pairing() {
  expect_report("unlocked twice", [] {
    cx_lock lock;
    lock.lock_shared();
    lock.unlock_shared();
    must_name_line(), lock.unlock_shared();
  });
  expect_report("unlocked from another thread", [] {
    cx_lock lock;
    lock.lock_shared();
    std::thread([&] { must_name_line(), lock.unlock_shared(); }).join();
  });
  expect_report("unlock() of a lock that this thread holds shared", [] {
    cx_lock lock;
    must_name_line(), lock.lock_shared();
    must_name_line(), lock.unlock();
  });
  expect_report("unlock_shared() of a lock that this thread holds exclusively", [] {
    cx_lock lock;
    lock.lock();
    must_name_line(), lock.unlock_shared();
  });
  expect_report("locked twice: this thread holds the lock shared", [] {
    cx_lock lock;
    lock.lock_shared();
    must_name_line(), lock.lock();
  });
  expect_report("lock_shared() by the thread that holds the lock", [] {
    cx_lock lock;
    lock.lock();
    must_name_line(), lock.lock_shared();
  });
}

void guards_give_the_users_line() {
  expect_report("locked twice", [] {
    cx_lock lock;
    const txsync::exclusive_hold first((must_name_line(), lock));
    const txsync::exclusive_hold second((must_name_line(), lock));
  });
  // Only the call stack can.
  expect_report("locked twice", [] {
    cx_lock lock;
    const std::lock_guard first(lock);
    const std::lock_guard second((must_name_line(), lock));
  });
}

void destruction() {
  constexpr const char* misuse = "a lock is destroyed while it is held";
  expect_report(misuse, [] {
    cx_lock lock;
    must_name_line(), lock.lock();
  });
  expect_report(misuse, [] {
    cx_lock lock;
    must_name_line(), lock.lock_shared();
  });
  expect_report(misuse, [] {
    auto lock = std::make_unique<txsync::htm_lock>();
    std::atomic<bool> inside{false};
    std::thread([&, &target = *lock] {
      target.atomically([&](auto&) { inside = true, pause(); });
    }).detach();
    while (!inside) std::this_thread::yield();
    must_name_line(), lock.reset();
  });
  expect_silence([] {
    static cx_lock lock;
    lock.lock();
    std::exit(0);  // NOLINT(concurrency-mt-unsafe): one thread
  });
}

void take_in_order(cx_lock& first, cx_lock& second) {
  const std::lock_guard outer(first);
  const std::lock_guard inner(second);
}

void order() {
  constexpr const char* cycle = "lock-order cycle";
  expect_report(cycle, [] {
    cx_lock locks[3];
    for (const int each : {0, 1}) {
      std::thread([&] {
        must_name_line(), locks[each].lock();
        must_name_line(), locks[each + 1].lock_shared();
        locks[each].unlock();
        locks[each + 1].unlock_shared();
      }).join();
    }
    must_name_line(), locks[2].lock();
    must_name_line(), locks[0].lock();
  });
  // A section counts as lock() if a holder enters it, and as a holder once it cannot give way.
  expect_report(cycle, [] {
    cx_lock a, b;
    take_in_order(a, b);
    b.lock();
    must_name_line(), a.atomically([](auto&) {});
  });
  expect_report(cycle, [] {
    cx_lock a, b;
    take_in_order(a, b);
    b.exclusively([&](auto&) { must_name_line(), a.atomically([](auto&) {}); });
  });
  expect_report(cycle, [] {
    cx_lock a, b;
    take_in_order(a, b);
    b.atomically([&](auto& tx) { tx.suspend([&] { must_name_line(), a.lock(); }); });
  });
  expect_report(cycle, [] {
    cx_lock a, b;
    take_in_order(a, b);
    b.atomically([&](auto&) { must_name_line(), a.lock(); });
  });
}

void orders_that_cannot_deadlock() {
  expect_silence([] {
    cx_lock a, b;
    take_in_order(a, b);
    b.atomically([&](auto&) { a.atomically([](auto&) {}); });
    { const std::scoped_lock both(b, a); }
    const std::lock_guard outer(b);
    expect(a.try_lock_for(std::chrono::seconds(1)), "a is free");
    a.unlock();
  });
  // New locks at the same addresses, more often than there are edges.
  expect_silence([] {
    for (int round = 0; round < 40'000; ++round) {
      cx_lock locks[2];
      take_in_order(locks[round % 2], locks[1 - round % 2]);
    }
  });
}

void beyond_the_tables() {
  const txsync_test::ending full = txsync_test::run_in_child([] {
    cx_lock outer;
    for (cx_lock& each : std::vector<cx_lock>(40'000)) take_in_order(outer, each);
  });
  expect(full.status == 0 && full.says("may miss further ones"), "a full graph only says so");
  expect_silence([] {
    std::vector<cx_lock> locks(60);
    txsync::var<int> guarded;
    locks.back().atomically([&](auto& tx) { tx.store(guarded, 1); });
    for (cx_lock& each : locks) each.lock();
    expect(guarded.unguarded() == 1, "the last lock counts, though the list is full");
    for (cx_lock& each : locks) each.unlock();
  });
}

void assertions() {
  expect_report("assert_held() failed", [] {
    txsync::mutex_lock lock;
    lock.atomically([&](auto&) { must_name_line(), lock.assert_held(); });
  });
  expect_report("assert_shared() failed", [] {
    const cx_lock lock;
    must_name_line(), lock.assert_shared();
  });
  expect_silence([] {
    cx_lock lock;
    lock.atomically([&](auto&) { lock.assert_shared(); });
    lock.exclusively([&](auto& tx) { tx.or_else([&](auto&) { lock.assert_held(); }); });
    const std::lock_guard held(lock);
    lock.assert_held();
    lock.assert_shared();
  });
}

}  // namespace
}  // namespace checked_holders

int main() {
  using namespace checked_holders;
  pairing<txsync::cx_lock>();
  pairing<txsync::htm_lock>();
  pairing<txsync::tml_lock>();
  pairing<txsync::mutex_lock>();
  shared_pairing();
  guards_give_the_users_line();
  destruction();
  order();
  orders_that_cannot_deadlock();
  beyond_the_tables();
  assertions();
}
