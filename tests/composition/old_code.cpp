// Unchanged code that takes a swapped lock, called from a body.
#include <mutex>
#include <optional>
#include <shared_mutex>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/rival.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::old_code {
namespace {

struct logger {
  void log() {
    const std::lock_guard held(lock);
    ++lines;
  }
  txsync::cx_lock lock;
  std::atomic<int> lines = 0;
};

template <class Work>
struct on_exit {
  ~on_exit() { work(); }
  Work work;
};

TEST_CASE("a lock call on another lock leaves exceptions, retry and restart as they were",
          "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  logger journal;
  cell x;
  int rollbacks = 0;
  const auto debit = [&](handle& tx) {
    tx.add(x.value, -1);
    tx.on_rollback([&](txsync::status) { ++rollbacks; });
    journal.log();
    tx.add(x.value, -1);
  };
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      debit(tx);
      if (tx.status().attempt == 1) tx.restart(0);
      throw failure{};
    });
  }));
  lock.atomically([&](handle& tx) {
    tx.or_else([&](handle& branch) { debit(branch), branch.retry(); }, [](handle&) {});
  });
  CHECK(x.value == 0);
  CHECK(rollbacks == 3);
  CHECK(journal.lines == 3);
  lock.atomically([&](handle& tx) { debit(tx), tx.retry_for(1ms); });
  CHECK(x.value == -2);
}

TEST_CASE("a store or a section under such a hold makes the section irrevocable", "[old code]") {
  FOR_EACH_PAIR(lock, other, every_pair);
  const int way = GENERATE(0, 1, 2);
  CAPTURE(way);
  cell x, y;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      tx.add(x.value, 1);
      other.lock();
      const auto add = [&](handle& own) { own.add(y.value, 1); };
      way == 0 ? add(tx) : way == 1 ? other.atomically(add) : tx.or_else(add, add);
      other.unlock();
      throw failure{};
    });
  }));
  CHECK(x.value == 1);
  CHECK(y.value == 1);
}

TEST_CASE("many holds at once still end before the next store", "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  std::array<txsync::cx_lock, 9> others;
  cell x;
  CHECK(fails([&] {
    lock.atomically([&](handle& tx) {
      for (auto& each : others) each.lock();
      for (auto& each : others) each.unlock();
      tx.store(x.value, 1);
      throw failure{};
    });
  }));
  CHECK(x.value == 0);
}

TEST_CASE("a section under its thread's own shared hold may call old code", "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  logger journal;
  const std::shared_lock held(lock);
  lock.atomically([&](handle&) { journal.log(); });
  const auto nest_and_ask = [&](handle& tx) {
    journal.lock.lock();
    tx.or_else([](handle&) {}, [](handle&) {});
    journal.lock.unlock();
    tx.become_exclusive();
  };
  CHECK(is_refused([&] { lock.atomically(nest_and_ask); }, "lock_shared"));
  CHECK(journal.lines == 1);
}

TEST_CASE("old code runs once a commit, and may access the data plainly", "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  logger journal;
  cell x;
  const long steps = hammer(3, [&](int index) {
    lock.atomically([&](handle& tx) {
      static_cast<void>(tx.load(x.value));
      if (index == 0) return tx.add(x.value, 1), journal.log();
      journal.log();
      ++x.value;
    });
  });
  CHECK(x.value == steps);
  CHECK(journal.lines == steps);
}

TEST_CASE("a plain write after a lock call wakes sleepers, however the attempt ends",
          "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  const int ending = GENERATE(0, 1, 2);
  CAPTURE(ending);
  logger journal;
  cell asked, answered;
  thread_group sleeper([&] {
    lock.atomically([&](handle& tx) {
      if (tx.load(asked.value) == 0) tx.retry();
      tx.store(answered.value, 1);
    });
  });
  linger();
  fails([&] {
    lock.atomically([&](handle& tx) {
      journal.log();
      asked.value = 1;
      if (ending == 1) throw failure{};
      if (ending == 2 && tx.load(answered.value) == 0) tx.retry();
    });
  });
  sleeper.join();
  CHECK(answered.value == 1);
}

TEST_CASE("sleepers that call old code do not keep each other awake", "[old code]") {
  txsync::cx_lock lock;
  logger journal;
  run_together(2,
               [&](int) { lock.atomically([&](auto& tx) { journal.log(), tx.retry_for(50ms); }); });
  CHECK(journal.lines < 100);  // each sleep is twice the last
}

TEST_CASE("a notify takes effect once no conflict can restart the section", "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  const bool exclusive = GENERATE(false, true);
  const bool notifies_first = GENERATE(false, true);
  CAPTURE(exclusive, notifies_first);
  txsync::cx_lock channel;
  txsync::condition_variable asked, answered;
  bool request = false;
  bool reply = false;
  flag listening;
  thread_group server([&] {
    std::unique_lock held(channel);
    listening.set();
    asked.wait(held, [&] { return request; });
    reply = true;
    answered.notify_one();
  });
  listening.wait();
  channel.lock();  // so the server waits by now
  request = true;
  channel.unlock();
  lock.atomically([&](handle& tx) {
    if (notifies_first) asked.notify_one();
    if (exclusive) tx.become_exclusive();
    std::unique_lock held(channel);
    if (!notifies_first) asked.notify_one();
    answered.wait(held, [&] { return reply; });
  });
  CHECK(reply);
}

// The wait takes the held lock again after the section's, which a checked build rightly reports.
#ifndef TXSYNC_CHECKED
TEST_CASE("a holder's wait inside a section keeps the lock and shows no uncommitted store",
          "[old code]") {
  FOR_EACH_PAIR(lock, held_lock, every_pair);
  txsync::condition_variable changed;
  cell x, ready;
  long seen = 0;
  flag inside;
  thread_group others([&] { inside.wait(), lock.lock(), lock.unlock(); });
  others.start([&] {
    inside.wait();
    const std::lock_guard held(held_lock);
    seen = x.value;
    ready.value = 1;
    changed.notify_all();
  });
  std::unique_lock held(held_lock, std::defer_lock);
  const auto store_and_wait = [&](handle&) {
    held_lock.atomically([&](handle& child) { child.store(x.value, 1); });
    inside.set();
    linger();
    changed.wait(held, [&] { return ready.value != 0; });
    throw failure{};
  };
  const auto hold_and_nest = [&] {
    held.lock();
    CHECK(fails([&] { lock.atomically(store_and_wait); }));
  };
  if (GENERATE(false, true)) {
    txsync::cx_lock().atomically([&](auto&) { hold_and_nest(), held.unlock(); });
    held.lock();
  } else {
    hold_and_nest();
  }
  CHECK_FALSE(held_lock.is_free());
  CHECK(seen == x.value);
  held.unlock();
}
#endif

TEST_CASE("a waiter that an exception takes away hands its notify on", "[old code]") {
  FOR_EACH_LOCK(lock, every_kind);
  txsync::condition_variable changed;
  flag chosen, waiting, notified;
  bool ready = false;
  thread_group first([&] {
    try {
      lock.atomically([&](handle& tx) {
        tx.on_commit([&] { chosen.set(), notified.wait(), throw failure{}; });
        tx.wait(changed);
      });
    } catch (const txsync::late_error&) {
    }
  });
  chosen.wait();
  bool woken = false;
  thread_group second([&] {
    std::unique_lock held(lock);
    waiting.set();
    changed.wait(held, [&] { return ready; });
    woken = true;
  });
  waiting.wait();
  lock.lock(), ready = true, lock.unlock();
  changed.notify_one();
  notified.set();
  second.join();
  CHECK(woken);
}

TEMPLATE_LIST_TEST_CASE("a destructor may take any lock while a restart unwinds", "[old code]",
                        reader_overlap_locks) {
  const bool own_lock = GENERATE(false, true);
  TestType lock, other;
  rival<TestType> winner(lock);
  int releases = 0;
  unsigned attempts = 0;
  const auto body = [&](auto& tx) {
    const auto release = [&] {
      const std::lock_guard held(own_lock ? lock : other);
      ++releases;
    };
    const on_exit<decltype(release)> leaving{release};
    winner.lose(tx);
    tx.become_exclusive();
    attempts = tx.status().attempt;
  };
  thread_group([&] { lock.atomically(body); }).join();  // its predictor knows nothing yet
  CHECK(attempts >= 2);
  CHECK(releases == static_cast<int>(attempts));
}

TEMPLATE_LIST_TEST_CASE("old code runs once in sections that begin while the stack unwinds",
                        "[old code]", reader_overlap_locks) {
  TestType lock;
  logger journal;
  std::atomic<int> inside = 0;
  long value = 0;
  const auto section = [&] {
    lock.atomically([&](auto& tx) {
      ++inside;
      await([&] { return inside >= 2; });
      journal.log();
      tx.store(value, tx.load(value) + 1);
    });
  };
  run_together(2, [&](int) {
    fails([&] {
      const on_exit<decltype(section)> leaving{section};
      throw failure{};
    });
  });
  CHECK(value == 2);
  CHECK(journal.lines == 2);
}

TEMPLATE_LIST_TEST_CASE("a destructor may take a lock while others wait for the section's",
                        "[old code]", reader_overlap_locks) {
  TestType lock;
  logger journal;
  flag inside;
  long value = 0;
  thread_group waiters;
  waiters.start(2, [&](int) {
    inside.wait();
    const std::lock_guard held(lock);
    ++value;
  });
  const long seen = lock.atomically([&](auto& tx) {
    const long loaded = tx.load(value);
    const auto release = [&] { journal.log(); };
    const on_exit<decltype(release)> leaving{release};
    inside.set();
    linger();
    return loaded;
  });
  waiters.join();
  CHECK(seen == 0);
  CHECK(value == 2);
  CHECK(journal.lines == 1);
}

}  // namespace
}  // namespace txsync_test::composition::old_code
