// retry in all its forms, or_else, and condition variables in sections.
#include <array>
#include <atomic>
#include <chrono>
#include <mutex>
#include <stop_token>
#include <string>
#include <thread>
#include <vector>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/scheduling.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::waiting {
namespace {

using std::chrono::steady_clock;

// A thread in a section that is expected to wait. The constructor returns after its first rollback.
class sleeper {
 public:
  sleeper(any_lock& lock, const body& section) {
    thread_.start([this, &lock, section] {
      lock.atomically([&](handle& tx) {
        tx.on_rollback([this](txsync::status status) {
          if (status.reason == txsync::restart_reason::retry) ++retries_;
        });
        section(tx);
      });
    });
    await([this] { return retries_ > 0; });
    linger();
  }

  [[nodiscard]] int retries() const { return retries_; }
  void join() { thread_.join(); }

 private:
  std::atomic<int> retries_ = 0;
  thread_group thread_;
};

// Waits until `place` is not zero, then copies it to `taken`.
body take(const cell& place, long& taken) {
  return [&](handle& tx) {
    taken = tx.load(place.value);
    if (taken == 0) tx.retry();
  };
}

void set(any_lock& lock, cell& place, long value, bool by_holder) {
  if (!by_holder) return lock.write(place.value, value);
  const std::lock_guard held(lock);
  place.value = value;
}

TEST_CASE("retry in a nest frees every lock and wakes for either", "[waiting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  for (const bool by_holder : {false, true}) {
    for (const bool through_inner : {false, true}) {
      CAPTURE(by_holder, through_inner);
      cell x, y, runs;
      sleeper waiter(outer, [&](handle& tx) {
        tx.add(runs.value, 1);
        const long first = tx.load(x.value);
        inner.atomically([&](handle& child) {
          if (first + child.load(y.value) == 0) child.retry();
        });
      });
      set(through_inner ? inner : outer, through_inner ? y : x, 1, by_holder);
      waiter.join();
      CHECK(runs.value == 1);
    }
  }
}

TEST_CASE("an exclusive holder wakes a retry on a condition that was read plainly", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  const std::array<callback<long&>, 3> setters{
      [&](long& place) {
        const std::lock_guard held(lock);
        place = 1;
      },
      [&](long& place) { lock.exclusively([&](handle&) { place = 1; }); },
      [&](long& place) {
        lock.atomically([&](handle& tx) {
          tx.become_exclusive();
          place = 1;
        });
      }};
  for (const auto& setter : setters) {
    long plain = 0;
    txsync::status last;
    sleeper waiter(lock, [&](handle& tx) {
      last = tx.status();
      if (plain == 0) tx.retry();
    });
    setter(plain);
    waiter.join();
    CHECK(last.attempt >= 2);
  }
}

TEST_CASE("a token ring loses no wake-up", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell turn;
  run_together(3, [&](int index) {
    for (long mine = index; mine < 450; mine += 3) {
      lock.atomically([&](handle& tx) {
        if (tx.load(turn.value) != mine) tx.retry();
      });
      set(lock, turn, mine + 1, mine % 4 == 0);
    }
  });
  CHECK(turn.value == 450);
}

TEST_CASE("one commit wakes every sleeper that loaded the place", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  std::vector<cell> places(300);
  std::array<long, 2> taken{};
  sleeper small(lock, take(places.back(), taken[0]));
  sleeper large(lock, [&](handle& tx) {
    for (const cell& each : places) taken[1] = tx.load(each.value);
    if (taken[1] == 0) tx.retry();
  });
  lock.write(places.back().value, 4);
  small.join();
  large.join();
  CHECK(taken == std::array<long, 2>{4, 4});
}

TEST_CASE("a sleeper uses almost no CPU", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  constexpr std::chrono::microseconds allowed = 10ms;
  // A virtual machine may charge a thread for time that the host took, so one good try is enough.
  auto used = allowed;
  for (int tries = 0; tries < 5 && used >= allowed; ++tries) {
    cell x;
    long taken = 0;
    const thread_group waker([&] {
      std::this_thread::sleep_for(30ms);
      lock.write(x.value, 1);
    });
    const auto before = thread_cpu_time();
    lock.atomically(take(x, taken));
    used = thread_cpu_time() - before;
  }
  CHECK(used.count() < allowed.count());
}

TEST_CASE("unrelated commits, readers and rollbacks seldom wake a sleeper", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  std::vector<cell> unrelated(80);
  long taken = 0;
  sleeper waiter(lock, take(x, taken));
  for (cell& each : unrelated) {
    lock.write(each.value, 1);
    lock.read(x.value);
    fails([&] {
      lock.atomically([&](handle& tx) {
        tx.store(x.value, -1);
        throw failure{};
      });
    });
    std::this_thread::sleep_for(50us);
  }
  CHECK(waiter.retries() < 20);
  lock.write(x.value, 1);
  waiter.join();
  CHECK(taken == 1);
}

TEST_CASE("a first retry sleeps at once, and unrelated commits wake it only once", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x, unrelated;
  long taken = 0;
  sleeper waiter(lock, take(x, taken));
  lock.read(x.value);
  linger();
  CHECK(waiter.retries() == 1);
  for (long round = 0; round < 5; ++round) {
    lock.write(unrelated.value, round);
    linger();
  }
  CHECK(waiter.retries() <= 2);
  lock.write(x.value, 1);
  waiter.join();
}

TEST_CASE("two sections that store and then retry do not wake each other", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell shared, go;
  const auto section = [&](handle& tx) {
    tx.add(shared.value, 1);
    if (tx.load(go.value) == 0) tx.retry();
  };
  sleeper first(lock, section);
  sleeper second(lock, section);
  std::this_thread::sleep_for(10ms);
  CHECK(first.retries() + second.retries() <= 8);
  lock.write(go.value, 1);
  first.join();
  second.join();
  CHECK(shared.value == 2);
}

TEST_CASE("a timed retry returns once the time is up", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  steady_clock::time_point start;
  const std::array<body, 3> waits{[](handle& tx) { tx.retry_for(3ms); },
                                  [&](handle& tx) { tx.retry_until(start + 3ms); },
                                  [](handle& tx) {
                                    tx.or_else([](handle& branch) { branch.retry_for(3ms); },
                                               [](handle& branch) { branch.retry(); });
                                  }};
  for (const body& wait : waits) {
    cell x;
    start = steady_clock::now();
    lock.atomically([&](handle& tx) {
      tx.add(x.value, 1);
      wait(tx);
    });
    CHECK(steady_clock::now() - start >= 3ms);
    CHECK(x.value == 1);
  }
}

TEST_CASE("a retry whose time is up or whose stop is requested returns at once", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  std::stop_source source;
  source.request_stop();
  const std::stop_token stopped = source.get_token();
  int runs = 0;
  lock.atomically([&](handle& tx) {
    ++runs;
    tx.retry_for(0ms);
    tx.retry_until(steady_clock::time_point::min());
    tx.retry(stopped);
  });
  CHECK(runs == 1);
}

TEST_CASE("retry_for counts from the first timed retry, however often it wakes", "[waiting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x;
  const deadline limit;
  outer.atomically([&](handle& tx) {
    if (limit.passed()) return;
    // Each rollback is followed by a commit that wakes the section.
    tx.on_rollback([&](txsync::status) { outer.write(x.value, outer.read(x.value) + 1); });
    tx.load(x.value);
    inner.atomically([](handle& child) { child.retry_for(2ms); });
  });
  CHECK_FALSE(limit.passed());
}

TEST_CASE("a commit ends a timed or stoppable retry early", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  const std::stop_source source;
  const std::stop_token never = source.get_token();
  const std::array<body, 4> waits{
      [](handle& tx) { tx.retry_for(1h); },
      [](handle& tx) { tx.retry_for(std::chrono::milliseconds::max()); },
      [](handle& tx) { tx.retry_until(steady_clock::time_point::max()); },
      [&](handle& tx) { tx.retry(never); }};
  for (const body& wait : waits) {
    cell x;
    long seen = 0;
    sleeper waiter(lock, [&](handle& tx) {
      seen = tx.load(x.value);
      if (seen == 0) wait(tx);
    });
    lock.write(x.value, 1);
    waiter.join();
    CHECK(seen == 1);
  }
}

TEST_CASE("a stop request ends a retry", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  std::stop_source source;
  const std::stop_token stop = source.get_token();
  cell x;
  sleeper waiter(lock, [&](handle& tx) {
    tx.add(x.value, 1);
    tx.retry(stop);
  });
  CHECK(lock.read(x.value) == 0);
  source.request_stop();
  waiter.join();
  CHECK(x.value == 1);
}

TEST_CASE("or_else undoes a branch that retries and keeps what came before", "[waiting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  long seen = 0;
  std::string log;
  outer.atomically([&](handle& tx) {
    tx.store(x.value, 1);
    tx.or_else(
        [&](handle& branch) {
          branch.store(x.value, 2);
          branch.on_commit([&] { log += "committed"; });
          branch.on_rollback([&](txsync::status) { log += "undone"; });
          inner.atomically([&](handle& child) {
            child.store(y.value, 2);
            child.retry();
          });
        },
        [&](handle& branch) { seen = branch.load(x.value); });
  });
  CHECK(seen == 1);
  CHECK(y.value == 0);
  CHECK(log == "undone");
}

TEST_CASE("or_else tries no further branch after a result, a restart or a throw", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  cell x;
  int runs = 0;
  int fallbacks = 0;
  const auto fallback = [&](handle&) { ++fallbacks; };
  lock.atomically([&](handle& tx) {
    ++runs;
    tx.or_else(
        [&](handle& branch) {
          branch.add(x.value, 1);
          if (runs == 1) branch.restart(0);
        },
        fallback);
    try {
      tx.or_else(
          [&](handle& branch) {
            branch.store(x.value, -1);
            throw failure{};
          },
          fallback);
    } catch (const failure&) {
      tx.add(x.value, 10);
    }
  });
  CHECK(runs == 2);
  CHECK(fallbacks == 0);
  CHECK(x.value == 11);
}

TEST_CASE("when every branch retries, a change to any one's data wakes the waiter", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  for (const bool by_holder : {false, true}) {
    for (std::size_t chosen = 0; chosen < 3; ++chosen) {
      CAPTURE(by_holder, chosen);
      std::array<cell, 3> places;
      long taken = 0;
      sleeper waiter(lock, [&](handle& tx) {
        tx.or_else(
            [&](handle& branch) { branch.or_else(take(places[0], taken), take(places[1], taken)); },
            take(places[2], taken));
      });
      set(lock, places.at(chosen), 9, by_holder);
      waiter.join();
      CHECK(taken == 9);
    }
  }
}

TEST_CASE("wait(tx) commits, sleeps and runs the body again", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  txsync::condition_variable changed;
  cell runs, ready;
  long commits = 0;
  thread_group waiter([&] {
    lock.atomically([&](handle& tx) {
      tx.add(runs.value, 1);
      tx.on_commit([&] { ++commits; });
      if (tx.load(ready.value) == 0) tx.wait(changed);
    });
  });
  await([&] { return lock.read(runs.value) > 0; });
  set(lock, ready, 1, true);
  changed.notify_one();
  waiter.join();
  CHECK(runs.value >= 2);
  CHECK(commits == runs.value);
}

TEST_CASE("a ring of wait(tx) and notify_all loses no wake-up", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  txsync::condition_variable changed;
  cell turn;
  run_together(3, [&](int index) {
    for (long mine = index; mine < 300; mine += 3) {
      lock.atomically([&](handle& tx) {
        if (tx.load(turn.value) != mine) tx.wait(changed);
        changed.notify_all();
        tx.add(turn.value, 1);
      });
    }
  });
  CHECK(turn.value == 300);
}

TEST_CASE("a notify in a section waits for its commit", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  const auto waiters_lock = kind.make();
  txsync::condition_variable changed;
  cell waiting;
  std::atomic<bool> woken = false;
  thread_group waiter([&] {
    waiters_lock->atomically([&](handle& tx) {
      if (tx.load(waiting.value) != 0) return;
      tx.store(waiting.value, 1);
      tx.wait(changed);
    });
    woken = true;
  });
  await([&] { return waiters_lock->read(waiting.value) == 1; });
  bool woken_early = false;
  lock.atomically([&](handle& tx) {
    changed.notify_one();
    linger();
    woken_early = woken;
    if (tx.status().attempt == 1) tx.restart(0);
  });
  waiter.join();
  CHECK_FALSE(woken_early);
}

TEST_CASE("wait(tx) is refused in an inner section and under a held lock", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  txsync::condition_variable changed;
  const auto wait = [&] { lock.atomically([&](handle& tx) { tx.wait(changed); }); };
  CHECK(is_refused([&] { lock.atomically([&](handle&) { wait(); }); }, "outermost"));
  const std::lock_guard held(lock);
  CHECK(is_refused(wait, "holds the lock"));
}

TEST_CASE("wait(guard) on the lock of the section around it is refused", "[waiting]") {
  FOR_EACH_LOCK(lock, every_kind);
  txsync::condition_variable changed;
  const auto section = [&](handle&) { lock.lock_and_wait(changed); };
  CHECK(is_refused([&] { lock.atomically(section); }, "wait"));
  CHECK(is_refused([&] { lock.exclusively(section); }, "wait"));
  CHECK(lock.is_free());
}

}  // namespace
}  // namespace txsync_test::composition::waiting
