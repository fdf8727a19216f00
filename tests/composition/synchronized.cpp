#include <txsync/synchronized.hpp>

#include <condition_variable>
#include <map>
#include <shared_mutex>
#include <string>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::guarded_data {
namespace {

using txsync::synchronized;

struct account {
  long checking;
  long savings;
};

constinit synchronized<account> constant_initialized{1L, 2L};

template <class Data>
bool is_free(Data& data) {
  return on_another_thread([&] { return static_cast<bool>(data.try_lock()); });
}

template <class Data>
concept can_be_shared = requires(Data& data) {
  data.lock_shared();
};

static_assert(can_be_shared<synchronized<int>> && !can_be_shared<synchronized<int, std::mutex>>);
static_assert(
    std::is_same_v<decltype(*std::declval<synchronized<int>&>().lock_shared()), const int&>);
static_assert(
    std::is_same_v<decltype(*std::declval<const synchronized<int>&>().lock()), const int&>);
static_assert(!std::is_convertible_v<int, synchronized<std::vector<int>>>);
static_assert(!std::is_copy_constructible_v<synchronized<int>>);
static_assert(sizeof(synchronized<long>) == sizeof(txsync::cx_lock) + sizeof(long));

TEST_CASE("synchronized is constructed like its value") {
  CHECK(*synchronized<int>().lock() == 0);
  CHECK(*synchronized(7).lock() == 7);
  CHECK(constant_initialized.lock()->savings == 2);
  CHECK(synchronized<account>({.checking = 3, .savings = 4}).lock()->checking == 3);
  CHECK(*synchronized<std::vector<int>>(3U, 1).lock() == std::vector<int>(3, 1));
  CHECK(*synchronized<std::vector<int>>{3, 1}.lock() == std::vector<int>{3, 1});
  CHECK(synchronized<std::map<int, int>>{{1, 2}, {3, 4}}.lock()->at(3) == 4);
  CHECK(*synchronized<std::atomic<int>>(5).lock() == 5);
  const synchronized<std::string> text = "converted";
  CHECK(*text.lock() == "converted");
  CHECK(text.with_lock([](auto& value) { return value.size(); }) == 9);
}

TEST_CASE("a guard holds the lock until it ends, unlocks or is moved from") {
  synchronized<int> data = 1;
  {
    auto held = data.lock();
    CHECK(!is_free(data));
    held.unlock();
    CHECK(is_free(data));
    CHECK_THROWS_AS(*held, txsync::usage_error);
    CHECK_THROWS_AS(held.unlock(), txsync::usage_error);
    held.lock();
    CHECK_THROWS_AS(held.lock(), txsync::usage_error);
    decltype(held) other;
    CHECK_THROWS_AS(other.lock(), txsync::usage_error);
    other = std::move(held);
    CHECK(other.owns_lock());
    ++*other;
    CHECK(!is_free(data));
    other = {};
    CHECK(is_free(data));
  }
  {
    const auto reading = data.lock_shared();
    CHECK(on_another_thread([&] { return *data.try_lock_shared() == 2; }));
    CHECK(!is_free(data));
  }
  CHECK(fails([&] { data.with_lock([](auto& value) { ++value, throw failure{}; }); }));
  CHECK(data.with_shared([](const int& value) { return value; }) == 3);
  CHECK(is_free(data));
}

template <class Lock, class Condition>
void take_turns() {
  synchronized<int, Lock> turn;
  Condition changed;
  run_together(2, [&](int own) {
    for (int round = 0; round < 200; ++round) {
      auto held = turn.lock();
      changed.wait(held, [&] { return *held % 2 == own; });
      ++*held;
      changed.notify_one();
    }
  });
  auto held = turn.lock();
  CHECK(changed.wait_for(held, 1ms) == std::cv_status::timeout);
  CHECK(*held == 400);
}

TEST_CASE("condition variables accept the guards") {
  take_turns<txsync::cx_lock, txsync::condition_variable>();
  take_turns<txsync::recursive_cx_lock, txsync::condition_variable>();
  take_turns<std::mutex, txsync::condition_variable>();
  take_turns<std::shared_mutex, std::condition_variable_any>();

  synchronized<bool> ready;
  txsync::condition_variable changed;
  auto reading = ready.lock_shared();
  const thread_group setter([&] { *ready.lock() = true, changed.notify_all(); });
  CHECK(changed.wait_for(reading, patience, [&] { return *reading; }));
  reading.unlock();
}

TEMPLATE_LIST_TEST_CASE("sections, guards and readers of one synchronized exclude each other", "",
                        all_locks) {
  synchronized<account, TestType> data;
  std::atomic<long> torn = 0;
  hammer(3, [&](int index) {
    if (index == 0) {
      data.atomically([](auto& tx, account& both) {
        tx.store(both.checking, tx.load(both.checking) - 1);
        tx.store(both.savings, tx.load(both.savings) + 1);
      });
    } else if (index == 1) {
      data.with_lock([](account& both) { std::swap(both.checking, both.savings); });
    } else if (const auto both = data.lock_shared(); both->checking + both->savings != 0) {
      ++torn;
    }
  });
  CHECK(torn == 0);
  CHECK(data.with_shared([](const account& both) { return both.checking + both.savings; }) == 0);
}

TEST_CASE("sections of synchronized nest, wait and roll back") {
  synchronized<long> source;
  synchronized<long> target;
  const auto move_all = [&](bool commits) {
    source.atomically([&](auto& tx, auto& from) {
      tx.check(tx.load(from) != 0);
      target.atomically(txsync::no_unwind,
                        [&](auto& inner, auto& to) { inner.store(to, inner.exchange(from, 0)); });
      if (!commits) throw failure{};
    });
  };
  const thread_group giver([&] { linger(), *source.lock() = 5; });
  CHECK(fails([&] { move_all(false); }));
  CHECK(*target.lock() == 0);
  move_all(true);
  CHECK(std::as_const(target).atomically([](auto& tx, auto& value) { return tx.load(value); }) ==
        5);
  CHECK(fails([&] { target.exclusively([](auto&, long& value) { ++value, throw failure{}; }); }));
  CHECK(*target.lock() == 6);
}

TEST_CASE("a generic body may declare its result") {
  struct stored_nowhere_else {
    std::string text;
  };
  synchronized<stored_nowhere_else> data;
  data.atomically([](auto& tx, auto& value) -> void { tx.store(value, {"new"}); });
  CHECK(data.lock()->text == "new");
}

}  // namespace
}  // namespace txsync_test::composition::guarded_data
