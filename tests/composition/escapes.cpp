// The ways out of a transaction: open_nested, suspend, unsafe_peek and unsafe_release.
#include <algorithm>
#include <array>
#include <atomic>
#include <mutex>
#include <string>
#include <vector>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::escapes {
namespace {

TEST_CASE("an open child's effects survive the parent's rollback", "[escapes]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x, counter;
  int runs = 0;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.load(counter.value);
      tx.open_nested([&](handle& child) { child.add(counter.value, 1); });
      tx.store(x.value, 1);
      if (++runs == 1) tx.restart(0);
      throw failure{};
    });
  }));
  CHECK(runs == 2);
  CHECK(counter.value == 2);
  CHECK(x.value == 0);
}

TEST_CASE("an open child rolls back alone", "[escapes]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x, counter;
  int runs = 0;
  lock.atomically([&](handle& tx) {
    ++runs;
    try {
      tx.open_nested([&](handle& child) {
        child.add(counter.value, 1);
        if (child.status().attempt == 1) child.restart(0);
        throw failure{};
      });
    } catch (const failure&) {
      tx.store(x.value, 1);
    }
  });
  CHECK(runs == 1);
  CHECK(counter.value == 0);
  CHECK(x.value == 1);
}

TEST_CASE("a committed open child keeps its commit handlers and drops the others", "[escapes]") {
  FOR_EACH_LOCK(lock, every_kind);
  std::atomic<int> live = 0;
  tracked* made = nullptr;
  std::string log;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.on_commit([&] { log += "parent committed"; });
      tx.open_nested([&](handle& child) {
        made = child.make(live);
        child.on_commit([&] { log += "child committed"; });
        child.on_rollback([&](txsync::status) { log += "child undone"; });
      });
      throw failure{};
    });
  }));
  CHECK(log == "child committed");
  REQUIRE(live == 1);
  delete made;
}

TEST_CASE("others use an open child's data at once and leave the parent alone", "[escapes]") {
  FOR_EACH_LOCK(lock, overlapping_writers);
  cell x, counter;
  int runs = 0;
  lock.atomically([&](handle& tx) {
    ++runs;
    tx.store(x.value, 1);
    tx.open_nested([&](handle& child) { child.add(counter.value, 1); });
    thread_group([&] {
      lock.atomically([&](handle& other) { other.add(counter.value, 10); });
    }).join();
    tx.add(x.value, 1);
  });
  CHECK(runs == 1);
  CHECK(counter.value == 11);
}

TEST_CASE("open children hand out each number once while their parents collide", "[escapes]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell next, orders;
  std::array<std::vector<long>, 3> drawn;
  run_together(3, [&](int index) {
    for (int round = 0; round < 300; ++round) {
      lock.atomically([&](handle& tx) {
        const long placed = tx.load(orders.value);
        long number = 0;
        tx.open_nested([&](handle& child) {
          number = child.load(next.value);
          child.store(next.value, number + 1);
        });
        drawn.at(static_cast<std::size_t>(index)).push_back(number);
        tx.store(orders.value, placed + 1);
      });
    }
  });
  std::vector<long> all;
  for (const auto& each : drawn) all.insert(all.end(), each.begin(), each.end());
  std::sort(all.begin(), all.end());
  CHECK(std::adjacent_find(all.begin(), all.end()) == all.end());
  CHECK(next.value >= static_cast<long>(all.size()));
  CHECK(orders.value == 900);
}

TEST_CASE("what suspend runs is outside the transaction", "[escapes]") {
  FOR_EACH_PAIR(lock, other, every_pair);
  cell x, y;
  bool inside_while_suspended = true;
  bool inside_afterwards = false;
  bool released_at_once = false;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.store(x.value, 1);
      tx.suspend([&] {
        inside_while_suspended = txsync::in_section();
        other.write(y.value, 1);
        released_at_once = other.is_free();
        const std::lock_guard held(other);
        ++y.value;
      });
      inside_afterwards = txsync::in_section();
      tx.suspend([] { throw failure{}; });
    });
  }));
  CHECK_FALSE(inside_while_suspended);
  CHECK(inside_afterwards);
  CHECK(released_at_once);
  CHECK(x.value == 0);
  CHECK(y.value == 2);
}

#ifndef TXSYNC_CHECKED  // which reports the use of the handle
TEST_CASE("a suspend inside a suspend returns to the first, not to the section", "[escapes]") {
  FOR_EACH_PAIR(lock, other, every_pair);
  cell x, y;
  bool inside_between = true;
  bool inside_afterwards = false;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.store(x.value, 1);
      tx.suspend([&] {
        tx.suspend([] {});
        inside_between = txsync::in_section();
        other.write(y.value, 1);
      });
      inside_afterwards = txsync::in_section();
      throw failure{};
    });
  }));
  CHECK_FALSE(inside_between);
  CHECK(inside_afterwards);
  CHECK(x.value == 0);
  CHECK(y.value == 1);
}
#endif

TEST_CASE("a conflict lost under suspend fades from the thread's profile", "[escapes]") {
  FOR_EACH_LOCK(lock, every_kind);
  const auto contested = overlapping_readers().front().make();
  cell x, y;
  double after_loss = 0;
  double after_commits = 1;
  // A new thread has no earlier loss that would make it count its commits anyway.
  thread_group([&] {
    thread_group holder;
    const auto lose_once = [&](handle& tx) {
      if (tx.status().attempt > 1) return;
      holder.start([&] { const std::lock_guard held(*contested); });
      for (const deadline limit; !limit.passed(); linger()) tx.load(y.value);
      give_up("an eviction");
    };
    lock.atomically([&](handle& tx) {
      tx.suspend([&] {
        contested->atomically(txsync::no_unwind, lose_once);
        after_loss = txsync::current_conflict_profile().restarts;
      });
    });
    for (int each = 0; each < 100; ++each) lock.read(x.value);
    after_commits = txsync::current_conflict_profile().restarts;
  }).join();
  CHECK(after_loss > 0);
  CHECK(after_commits == 0);
}

TEST_CASE("entering a suspended section's lock is refused", "[escapes]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x;
  for (any_lock* const entered : {&outer, &inner}) {
    const std::array<action, 4> entries{[&] { entered->read(x.value); },
                                        [&] { entered->exclusively([](handle&) {}); },
                                        [&] { entered->lock(); }, [&] { entered->lock_shared(); }};
    for (const action& entry : entries) {
      CAPTURE(entered == &outer, &entry - entries.data());
      const auto nest = [&](handle& tx) {
        tx.store(x.value, 1);
        inner.atomically([&](handle& child) { child.suspend(entry); });
      };
      CHECK(is_refused([&] { outer.atomically(nest); }, "suspend"));
      CHECK(x.value == 0);
    }
  }
}

TEST_CASE("unsafe_peek sees stores, and unsafe_release does not give one up", "[escapes]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x{1};
  long before = 0;
  long after = 0;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.unsafe_release(x.value);
      before = tx.unsafe_peek(x.value);
      tx.add(x.value, 1);
      tx.unsafe_release(x.value);
      after = tx.unsafe_peek(x.value);
      throw failure{};
    });
  }));
  CHECK(before == 1);
  CHECK(after == 2);
  CHECK(lock.read(x.value) == 1);
}

TEST_CASE("a store to a peeked or released place is no conflict", "[escapes]") {
  FOR_EACH_LOCK(lock, overlapping_writers);
  cell peeked, released;
  int runs = 0;
  long sum = 0;
  lock.atomically([&](handle& tx) {
    ++runs;
    tx.unsafe_peek(peeked.value);
    tx.load(released.value);
    tx.unsafe_release(released.value);
    thread_group([&] {
      lock.write(peeked.value, 1);
      lock.write(released.value, 2);
    }).join();
    sum = tx.load(peeked.value) + tx.load(released.value);
  });
  CHECK(runs == 1);
  CHECK(sum == 3);
}

}  // namespace
}  // namespace txsync_test::composition::escapes
