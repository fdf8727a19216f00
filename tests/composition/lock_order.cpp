// Nests across locks are one atomic step, and never deadlock.
#include <array>
#include <atomic>
#include <memory>
#include <mutex>
#include <shared_mutex>

#include "composition/any_lock.hpp"
#include "support/failure.hpp"
#include "support/threads.hpp"

namespace txsync_test::composition::lock_order {
namespace {

constexpr int rounds = 200;

TEST_CASE("nobody sees an inner section's store before the outer one commits", "[lock_order]") {
  FOR_EACH_PAIR(outer, inner, every_pair);
  cell y;
  flag stored;
  long seen = -1;
  thread_group reader([&] {
    stored.wait();
    seen = inner.read(y.value);
  });
  CHECK(fails([&] {
    outer.atomically([&](handle&) {
      inner.write(y.value, 1);
      stored.set();
      linger();
      throw failure{};
    });
  }));
  reader.join();
  CHECK(seen == 0);
}

TEST_CASE("sections that each hold the lock that the other enters both finish", "[lock_order]") {
  FOR_EACH_PAIR(a, b, every_pair);
  const std::array locks{&a, &b};
  std::array<cell, 2> cells;
  std::array<flag, 2> inside;
  run_together(2, [&](int index) {
    const auto self = static_cast<std::size_t>(index);
    locks[self]->atomically([&](handle& tx) {
      tx.add(cells[self].value, 1);
      inside[self].set();
      inside[1 - self].wait();
      locks[1 - self]->atomically([&](handle& child) { child.add(cells[1 - self].value, 1); });
    });
  });
  CHECK(cells[0].value == 2);
  CHECK(cells[1].value == 2);
}

TEST_CASE("nests over three locks in every order keep an invariant", "[lock_order]") {
  FOR_EACH_PAIR(a, b, every_pair);
  const auto c = kind.first.make();
  const std::array locks{&a, &b, c.get()};
  std::array<cell, 3> cells;
  std::atomic<int> violations = 0;
  run_together(3, [&](int index) {
    for (std::size_t round = 0; round < rounds; ++round) {
      const std::size_t first = (static_cast<std::size_t>(index) + round / 2) % 3;
      const std::size_t second = (first + 1 + round % 2) % 3;
      const std::size_t third = 3 - first - second;
      locks[first]->atomically([&](handle& tx) {
        const long seen = tx.load(cells[first].value);
        locks[second]->atomically([&](handle& child) {
          if (child.load(cells[second].value) != seen) ++violations;
          child.store(cells[second].value, seen + 1);
        });
        locks[third]->atomically([&](handle& child) { child.add(cells[third].value, 1); });
        tx.store(cells[first].value, seen + 1);
      });
    }
  });
  CHECK(violations == 0);
  for (const cell& each : cells) CHECK(each.value == 3 * rounds);
}

TEST_CASE("a section gives way to the holder of a lock that it waits for", "[lock_order]") {
  FOR_EACH_PAIR(a, b, every_pair);
  const bool enters_by_section = GENERATE(false, true);
  CAPTURE(enters_by_section);
  cell x, y;
  flag inside, holding;
  thread_group threads([&] {
    holding.wait();
    a.atomically([&](handle& tx) {
      tx.add(x.value, 1);
      inside.set();
      b.atomically([&](handle& child) { child.add(y.value, 1); });
    });
  });
  threads.start([&] {
    const std::lock_guard held(b);
    holding.set();
    inside.wait();
    y.value = 10;
    if (enters_by_section) return a.write(x.value, 10);
    const std::lock_guard also_held(a);
    x.value = 10;
  });
  threads.join();
  CHECK(x.value == 11);
  CHECK(y.value == 11);
}

TEST_CASE("a nest under lock_shared meets a nest in the opposite order", "[lock_order]") {
  FOR_EACH_PAIR(a, b, every_pair);
  cell x, y;
  flag sharing, inside;
  run_together(2, [&](int index) {
    for (int round = 0; round < rounds; ++round) {
      if (index == 0) {
        const std::shared_lock held(a);
        sharing.set();
        inside.wait();
        a.atomically([&](handle& tx) {
          tx.load(x.value);
          b.atomically([&](handle& child) { child.add(y.value, 1); });
        });
      } else {
        sharing.wait();
        b.atomically([&](handle& tx) {
          tx.add(y.value, 1);
          inside.set();
          a.atomically([&](handle& child) { child.add(x.value, 1); });
        });
      }
    }
  });
  CHECK(x.value == rounds);
  CHECK(y.value == 2 * rounds);
}

// A touch of a deleted lock shows under AddressSanitizer and ThreadSanitizer.
TEST_CASE("an inner lock may be unlinked and deleted while its section restarts", "[lock_order]") {
  const pair_kind kind = GENERATE(from_range(every_pair()));
  CAPTURE(kind);
  struct node {
    std::unique_ptr<any_lock> lock;
    cell visits;
  };
  constexpr std::size_t unlinked = 20;
  const auto list_lock = kind.first.make();
  std::array<node, unlinked + 1> nodes;
  for (node& each : nodes) each.lock = kind.second.make();
  cell head;
  std::atomic<long> entered = -1;
  std::atomic<long> visits = 0;

  thread_group visitors;
  visitors.start(2, [&](int) {
    for (long index = 0; index != unlinked; ++visits) {
      list_lock->atomically([&](handle& tx) {
        index = tx.load(head.value);
        node& current = nodes.at(static_cast<std::size_t>(index));
        current.lock->atomically([&](handle& child) {
          child.add(current.visits.value, 1);
          entered.store(index, std::memory_order_relaxed);
          if (child.status().attempt < 3) child.restart(0);
        });
      });
    }
  });
  for (long index = 0; index != unlinked; ++index) {
    await([&] { return entered.load(std::memory_order_relaxed) >= index; });
    list_lock->write(head.value, index + 1);
    nodes.at(static_cast<std::size_t>(index)).lock.reset();
  }
  visitors.join();

  long counted = 0;
  for (const node& each : nodes) counted += each.visits.value;
  CHECK(counted == visits);
}

}  // namespace
}  // namespace txsync_test::composition::lock_order
