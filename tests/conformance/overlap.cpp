// Who runs beside whom.
#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <list>

#include "support/catch.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/meeting.hpp"
#include "support/threads.hpp"

namespace txsync_test::overlap {
namespace {

// Two sections are left out: one may be inside while the other has yet to notice that it lost.
bool exclude_each_other(way first, way second) {
  return (increments(first) || increments(second)) && !(may_restart(first) && may_restart(second));
}

bool second_gets_in_beside_first(guarded_counter& counter, way first, way second) {
  std::atomic<int> inside = 0;
  std::atomic<bool> met = false;
  flag first_inside;
  flag second_arriving;
  thread_group other([&] {
    first_inside.wait();
    second_arriving.set();
    counter.enter(second, [&] {
      if (++inside > 1) met = true;
      --inside;
    });
  });
  counter.enter(first, [&] {
    if (++inside > 1) met = true;
    first_inside.set();
    second_arriving.wait();
    linger();
    --inside;
  });
  other.join();
  return met;
}

void check_exclusion(guarded_counter& counter) {
  long expected = 0;
  for (const way first : all_ways) {
    for (const way second : all_ways) {
      if (!exclude_each_other(first, second)) continue;
      CAPTURE(first, second);
      CHECK_FALSE(second_gets_in_beside_first(counter, first, second));
      expected += (increments(first) ? 1 : 0) + (increments(second) ? 1 : 0);
      CHECK(counter.enter(way::reader) == expected);
    }
  }
}

TEMPLATE_LIST_TEST_CASE("holders exclude each other and sections", "[overlap]", all_locks) {
  counter_under<TestType> counter;
  check_exclusion(counter);
}

// An occupant is built only once it is inside, so at the end all are inside together.
void check_crowd(guarded_counter& counter, int size, std::array<way, 2> ways) {
  std::list<occupant> crowd;
  for (int i = 0; i < size; ++i) crowd.emplace_back(counter, i % 3 == 2 ? ways[1] : ways[0]);
  while (!crowd.empty()) {
    REQUIRE_FALSE(counter.can_lock(0ms));
    crowd.front().leave();
    crowd.pop_front();
  }
  CHECK(counter.can_lock(0ms));
}

TEMPLATE_LIST_TEST_CASE("many shared holders are inside at once", "[overlap]", all_locks) {
  counter_under<TestType> counter;
  check_crowd(counter, 70, {way::shared_holder, way::shared_holder});
}

TEMPLATE_LIST_TEST_CASE("sections that only load run beside each other and shared holders",
                        "[overlap]", reader_overlap_locks) {
  counter_under<TestType> counter;
  check_crowd(counter, 6, {way::reader, way::shared_holder});
}

TEMPLATE_LIST_TEST_CASE("sections that store to different cache lines run at once", "[overlap]",
                        writer_overlap_locks) {
  CHECK(writers_meet<TestType>(64));
}

TEMPLATE_LIST_TEST_CASE("two overlapping sections both become exclusive, one after the other",
                        "[overlap]", reader_overlap_locks) {
  TestType lock;
  long word = 0;
  std::array<flag, 2> loaded;
  run_together(2, [&](int index) {
    lock.atomically([&](auto& tx) {
      const long seen = tx.load(word);
      loaded.at(index == 0 ? 0 : 1).set();
      for (flag& each : loaded) each.wait();
      tx.become_exclusive();
      word = seen + 1;
    });
  });
  CHECK(word == 2);
}

}  // namespace
}  // namespace txsync_test::overlap
