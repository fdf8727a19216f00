// xwait and xwait_cas.
#include "metatm/fixtures.hpp"

namespace txsync_test::machine::waiting {
namespace {

TEST_CASE("xwait and xwait_cas make a lock outside transactions", "[xwait]") {
  lines data;
  long guarded = 0;
  const long steps = hammer(3, [&](int) {
    xwait_cas(data[0], 0, 1);
    ++guarded;
    nt_store(data[0], 0);
  });
  xwait(data[0], 0);
  CHECK(guarded == steps);
}

TEST_CASE("xwait keeps a transaction's work while that holds nobody up", "[xwait]") {
  // It may lose a conflict with the very store that it waits for, but hardly every time.
  int runs = 0;
  for (int round = 0; round < 50 && runs != 1; ++round) {
    lines data;
    flag waiting;
    runs = 0;
    thread_group waiter([&] {
      transaction([&] {
        ++runs;
        add_one(data[1]);
        waiting.set();
        xwait_cas(data[0], 1, 2);
      });
    });
    waiting.wait();
    linger();
    nt_store(data[0], 1);
    waiter.join();
    CHECK(data[0] == 2);
    CHECK(data[1] == 1);
  }
  CHECK(runs == 1);
}

TEST_CASE("xwait gives way to whoever must change the place", "[xwait]") {
  const int kind = GENERATE(0, 1, 2, 3, 4, 5);
  const bool by_holder = GENERATE(false, true);
  const bool validated = GENERATE(false, true);
  const any_lock lock =
      kind < 4    ? lock_of_backend(kind)
      : kind == 4 ? make_lock<htm<txsync::contention::os_prio, txsync::capacity<20>>>()
                  : make_lock<htm<txsync::backoff::none, txsync::arbitration::favor_sections>>();
  lines data;
  flag waiting;
  long seen = 0;
  thread_group waiter([&] {
    const txsync::priority_scope urgent(500);
    lock.atomically([&] {
      data.load(1, 10);
      if (validated) xvalidate();
      waiting.set();
      xwait(data[0], 1);
      seen = xload(data[1]);
    });
  });
  waiting.wait();
  // The smaller and less urgent section loses its conflict over the first place.
  thread_group changer([&] {
    if (!by_holder) return lock.atomically([&] { xstore(data[1], 1), xstore(data[0], 1); });
    const std::lock_guard held(lock);
    data[0] = data[1] = 1;
  });
  changer.join();
  waiter.join();
  CHECK(seen == 1);
}

TEST_CASE("xwait in a branch goes on to the next, as retry does", "[xwait]") {
  lines data;
  const int taken = implicit_lock().atomically([&](auto& tx) {
    add_one(data[1]);
    return tx.or_else([&](auto&) { return xwait(data[0], 1), 1; }, [](auto&) { return 2; });
  });
  CHECK(taken == 2);
}

}  // namespace
}  // namespace txsync_test::machine::waiting
