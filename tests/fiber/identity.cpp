// What each fiber has of its own, which thread it runs on, and in what order.
#include <cerrno>
#include <exception>
#include <set>

#include "fiber/fixtures.hpp"

namespace txsync_test::fibers::identity {

using boost::fibers::launch;
using boost::this_fiber::yield;

TEST_CASE("a section belongs to its fiber, however the next one is launched") {
  FOR_EACH_BACKEND();
  const launch how = GENERATE(launch::post, launch::dispatch);
  bool in_other = true;
  bool still_in = false;
  on_fiber_thread([&] {
    lock.atomically([&](handle&) {
      fiber_set other;
      other.start([&] { in_other = txsync::in_section(); }, how);
      other.join();
      still_in = txsync::in_section();
    });
  });
  CHECK_FALSE(in_other);
  CHECK(still_in);
}

TEST_CASE("no other fiber gets the slot that an open section's handle checks") {
  const std::string backend = GENERATE("htm", "tml");
  const auto lock = make_lock(backend);
  const auto other_lock = make_lock(backend);
  const auto slot = [] { return txsync::detail::this_context().speculating; };
  const void* own = nullptr;
  const void* others = nullptr;
  on_fiber_thread([&] {
    lock->atomically([&](handle&) {
      own = slot();
      const std::lock_guard held(*lock);  // ends the speculation, and so empties the slot
      fiber_set([&] { other_lock->atomically([&](handle&) { others = slot(); }); }).join();
    });
  });
  CHECK(own != nullptr);
  CHECK(others != nullptr);
  CHECK(own != others);
}

TEST_CASE("errno, the priority and the exception being handled stay with their fiber") {
  int kept = 0;
  on_fiber_thread([&] {
    fiber_set all;
    for (int own = 1; own <= 3; ++own) {
      all.start([&, own] {
        const bool clean = std::current_exception() == nullptr;
        const txsync::priority_scope priority(own);
        try {
          try {
            throw int{own};
          } catch (int) {
            errno = own;
            yield();
            if (errno == own && txsync::detail::current_priority() == own) throw;
          }
        } catch (int thrown) {
          if (clean && thrown == own) ++kept;
        }
      });
    }
  });
  CHECK(kept == 3);
}

TEST_CASE("a second scheduler takes over a thread's ready fibers") {
  FOR_EACH_BACKEND();
  long value = 0;
  on_fiber_thread([&] {
    const fiber_set writer([&] { lock.write(value, 1); });
    use_scheduler();
    lock.await(value, 1);
  });
  CHECK(value == 1);
}

TEST_CASE("a group shares out new fibers, and never moves one that has started") {
  FOR_EACH_BACKEND();
  const txsync::fiber::group shared;
  constexpr long count = 40;
  long finished = 0;
  std::atomic<int> started = 0;
  std::atomic<int> moved = 0;
  std::vector<pid_t> homes(count);
  run_together(2, [&](int thread) {
    boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(shared);
    fiber_set launched;
    for (pid_t& home : homes) {
      if (thread != 0) break;
      launched.start([&] {
        home = gettid();
        // The first keeps its thread, so only the other thread can start the second.
        ++started;
        await([&] { return started >= 2; });
        for (int round = 0; round < 20; ++round) yield();
        lock.atomically([&](handle& tx) { tx.add(finished, 1); });
        if (home != gettid()) ++moved;
      });
    }
    lock.await(finished, count);
  });
  CHECK(moved == 0);
  CHECK(std::set(homes.begin(), homes.end()).size() == 2);
}

// The order in which the fibers go on after all have yielded: 'a' plainly, 'b' inside a section.
std::string turns_under(txsync::fiber::order chosen) {
  const auto lock = make_lock("mutex");
  std::string turns;
  thread_group([&] {
    boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(chosen);
    fiber_set all;
    all.start([&] { yield(), turns += 'a'; });
    all.start([&] { lock->atomically([&](handle&) { yield(), turns += 'b'; }); });
  }).join();
  return turns;
}

TEST_CASE("a fiber with an open section runs first") {
  CHECK(turns_under(txsync::fiber::order::transaction_aware) == "ba");
  CHECK(turns_under(txsync::fiber::order::round_robin) == "ab");
}

TEST_CASE("boosted fibers do not starve the others") {
  const auto lock = make_lock("tml");
  bool ran = false;
  on_fiber_thread([&] {
    fiber_set all;
    for (int each = 0; each < 3; ++each) {
      all.start([&] {
        lock->atomically([&](handle&) {
          while (!ran) yield();
        });
      });
    }
    all.start([&] { ran = true; });
  });
  CHECK(ran);
}

TEST_CASE("a lost conflict shows in the loser's profile alone, until commits wear it off") {
  const auto lock = make_lock("htm");
  cell data;
  txsync::conflict_profile after_loss, of_winner, later;
  on_fiber_thread([&] {
    bool evicting = false;
    bool inside = false;
    const fiber_set loser([&] {
      lock->atomically([&](handle& tx) {
        inside = true;
        tx.add(data.value, 1);
        while (!evicting) yield(), tx.load(data.value);
      });
      after_loss = txsync::current_conflict_profile();
      for (int round = 0; round < 16; ++round) lock->write(data.value, round);
      later = txsync::current_conflict_profile();
    });
    while (!inside) yield();
    lock->lock();
    evicting = true;
    lock->unlock();
    of_winner = txsync::current_conflict_profile();
  });
  CHECK(after_loss.restarts > 0);
  CHECK(after_loss.backoff > 0ns);
  CHECK(after_loss.size == 1);
  CHECK(of_winner.restarts == 0);
  CHECK(later.restarts == 0);
}

}  // namespace txsync_test::fibers::identity
