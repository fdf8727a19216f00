// Closed nesting, on one lock and across two.
#include <array>
#include <atomic>
#include <memory>
#include <vector>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/rival.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::nesting {
namespace {

using txsync::restart_reason;

TEST_CASE("an inner section commits or rolls back with the outer one", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  const auto run = [&](bool abandon) {
    outer.atomically([&](handle& tx) {
      tx.add(x.value, 1);
      inner.atomically([&](handle& child) { child.add(y.value, child.load(x.value)); });
      tx.add(y.value, 10);
      if (abandon) throw failure{};
    });
  };
  run(false);
  CHECK(fails([&] { run(true); }));
  CHECK(x.value == 1);
  CHECK(y.value == 11);
  CHECK(outer.is_free());
  CHECK(inner.is_free());
}

TEST_CASE("an exception undoes the inner section only", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  std::atomic<int> live = 0;
  const auto kept = std::make_unique<tracked>(live);
  int runs = 0;
  long local_after = 0;
  outer.atomically([&](handle& tx) {
    ++runs;
    long local = 1;
    tx.store(x.value, 1);
    try {
      inner.atomically([&](handle& child) {
        child.store(x.value, 2);
        tx.store(y.value, 2);
        child.store(local, 2);
        child.make(live);
        child.destroy(kept.get());
        throw failure{};
      });
    } catch (const failure&) {
      local_after = local;
    }
  });
  CHECK(runs == 1);
  CHECK(x.value == 1);
  CHECK(y.value == 0);
  CHECK(local_after == 1);
  CHECK(live == 1);
}

[[gnu::noinline]] void store_to_own_frame(handle& tx) {
  std::array<long, 512> locals{};
  for (long& each : locals) tx.store(each, -1);
}

TEST_CASE("rollback skips the dead frames of an inner section", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x;
  outer.atomically([&](handle& tx) {
    tx.add(x.value, 1);
    inner.atomically([](handle& child) {
      store_to_own_frame(child);
      if (child.status().attempt == 1) child.restart(0);
    });
    if (tx.status().attempt == 1) tx.restart(0);
  });
  CHECK(x.value == 1);
}

void descend(any_lock& lock, any_lock& next, long& count, int depth) {
  lock.atomically([&](handle& tx) {
    tx.add(count, 1);
    if (depth == 100) throw failure{};
    try {
      descend(next, lock, count, depth + 1);
    } catch (const failure&) {
      if (depth > 40) throw;
    }
  });
}

TEST_CASE("a deep nest rolls back to the level that catches", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell count;
  descend(outer, inner, count.value, 1);
  CHECK(count.value == 40);
}

TEST_CASE("restart reruns the section that the handle belongs to", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  std::vector<txsync::status> outer_runs, inner_runs;
  outer.atomically([&](handle& tx) {
    outer_runs.push_back(tx.status());
    tx.add(x.value, 1);
    inner.atomically([&](handle& child) {
      inner_runs.push_back(child.status());
      child.add(y.value, 1);
      if (inner_runs.size() == 1) child.restart(7);
      if (inner_runs.size() == 2) tx.restart(-8);
    });
  });
  CHECK(x.value == 1);
  CHECK(y.value == 1);
  REQUIRE(outer_runs.size() == 2);
  REQUIRE(inner_runs.size() == 3);
  CHECK(inner_runs[1].attempt == 2);
  CHECK(inner_runs[1].reason == restart_reason::requested);
  CHECK(inner_runs[1].code == 7);
  CHECK(inner_runs[1].where.line() > 0);
  CHECK(outer_runs[1].attempt == 2);
  CHECK(outer_runs[1].reason == restart_reason::requested);
  CHECK(outer_runs[1].code == -8);
  CHECK(inner_runs[2].attempt == 1);
  CHECK(inner_runs[2].reason == restart_reason::none);
}

TEST_CASE("a restart unwinds unless every open section asked for no_unwind", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  int exceptions = 0;
  outer.atomically([&](handle& tx) {
    try {
      inner.atomically(txsync::no_unwind, [&](handle&) {
        if (tx.status().attempt == 1) tx.restart(0);
      });
    } catch (...) {
      ++exceptions;
      throw;
    }
  });
  CHECK(exceptions == (kind.first.jumps ? 0 : 1));
}

TEST_CASE("an outer restart that an inner body swallows still happens", "[nesting]") {
  FOR_EACH_PAIR(outer, inner, every_nest);
  cell x, y;
  int runs = 0;
  outer.atomically([&](handle& tx) {
    tx.add(x.value, ++runs);
    inner.atomically([&](handle& child) {
      child.add(y.value, runs);
      try {
        if (runs == 1) tx.restart(0);
      } catch (...) {
        return;
      }
    });
  });
  CHECK(x.value == 2);
  CHECK(y.value == 2);
}

TEST_CASE("a conflict that touches only the inner section reruns only that one", "[nesting]") {
  FOR_EACH_LOCK(lock, overlapping_writers);
  cell x, y;
  rival other(lock);
  int outer_runs = 0;
  txsync::status last;
  lock.atomically([&](handle& tx) {
    ++outer_runs;
    tx.add(x.value, 1);
    lock.atomically([&](handle& child) {
      last = child.status();
      child.add(y.value, 1);
      other.lose(child);
    });
  });
  CHECK(outer_runs == 1);
  CHECK(last.attempt >= 2);
  CHECK(last.reason == restart_reason::conflict);
  CHECK(x.value == 1);
  CHECK(y.value == 1);
}

TEST_CASE("a conflict over what the outer section loaded reruns the outer one", "[nesting]") {
  FOR_EACH_LOCK(lock, overlapping_readers);
  rival other(lock);
  int outer_runs = 0;
  long before = 0;
  long after = 0;
  lock.atomically([&](handle& tx) {
    ++outer_runs;
    before = tx.load(other.contested());
    lock.atomically([&](handle& child) {
      other.lose(child);
      after = child.load(other.contested());
    });
  });
  CHECK(outer_runs >= 2);
  CHECK(before == after);
}

TEST_CASE("a nested loser makes way for a winner that becomes exclusive", "[nesting]") {
  FOR_EACH_LOCK(lock, favoring_sections);
  cell contested, own;
  std::vector<long> ballast(512);
  flag winner_inside, loser_inside, struck;
  thread_group threads([&] {
    lock.atomically([&](handle& tx) {
      for (const long& word : ballast) tx.load(word);
      winner_inside.set();
      loser_inside.wait();
      tx.add(contested.value, 1);
      struck.set();
      tx.become_exclusive();
    });
  });
  threads.start([&] {
    winner_inside.wait();
    lock.atomically([&](handle& tx) {
      tx.add(own.value, 1);
      lock.atomically([&](handle& child) {
        child.load(contested.value);
        loser_inside.set();
        for (; !struck.is_set(); linger()) child.load(contested.value);
        child.add(contested.value, 1);
      });
    });
  });
  threads.join();
  CHECK(contested.value == 2);
  CHECK(own.value == 1);
}

}  // namespace
}  // namespace txsync_test::composition::nesting
