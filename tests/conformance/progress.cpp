// Nobody starves, and nobody is held up by threads or locks that are none of its business.
#include <txsync/txsync.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <thread>
#include <vector>

#include "support/catch.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::progress {
namespace {

constexpr int attempt_bound = 32;

TEMPLATE_LIST_TEST_CASE("a long scan commits within the attempt bound among short writers",
                        "[progress]", all_locks) {
  TestType lock;
  std::vector<long> words(10'000);
  std::atomic<std::size_t> cursor = 0;
  background_load writers(2, [&] {
    const std::size_t from = cursor.fetch_add(37, std::memory_order_relaxed) % words.size();
    long& source = words[from];
    long& target = words[words.size() - 1 - from];
    lock.atomically([&](auto& tx) {
      tx.store(source, tx.load(source) - 1);
      tx.store(target, tx.load(target) + 1);
    });
  });
  for (int scan = 0; scan < 10; ++scan) {
    int runs = 0;
    const long total = lock.atomically([&](auto& tx) {
      ++runs;
      long sum = 0;
      for (const long& word : words) sum += tx.load(word);
      return sum;
    });
    CHECK(total == 0);
    CHECK(runs <= attempt_bound);
  }
  CHECK(writers.lasted_until_stopped());
}

TEMPLATE_LIST_TEST_CASE("sections that update one large set in opposite orders both finish",
                        "[progress]", all_locks) {
  TestType lock;
  std::vector<long> words(4000);
  std::atomic<int> over_the_bound = 0;
  const auto update = [&](int index) {
    int runs = 0;
    lock.atomically([&](auto& tx) {
      ++runs;
      for (std::size_t i = 0; i < words.size(); ++i) {
        long& word = words[index == 0 ? i : words.size() - 1 - i];
        tx.store(word, tx.load(word) + 1);
      }
    });
    if (runs > attempt_bound) ++over_the_bound;
  };
  const long steps = hammer(2, update, 10);
  CHECK(std::ranges::count(words, steps) == std::ssize(words));
  CHECK(over_the_bound == 0);
}

// A shared holder leaves only while another is inside, or once it is plain that none can follow.
void stay_until_relieved(std::atomic<int>& inside) {
  ++inside;
  const deadline nobody_follows(20ms);
  await([&] {
    int count = inside;
    return (count > 1 || nobody_follows.passed()) &&
           inside.compare_exchange_strong(count, count - 1);
  });
}

void check_writer_among_shared_holders(guarded_counter& counter) {
  std::atomic<int> inside = 0;
  for (const way writer : {way::holder, way::writer}) {
    CAPTURE(writer);
    background_load readers(
        8, [&] { counter.enter(way::shared_holder, [&] { stay_until_relieved(inside); }); });
    counter.enter(writer);
    CHECK(readers.lasted_until_stopped());
  }
}

TEMPLATE_LIST_TEST_CASE("a writer gets in among shared holders that overlap without a gap",
                        "[progress]", all_locks) {
  counter_under<TestType> counter;
  check_writer_among_shared_holders(counter);
}

// The greedy threads sleep inside and come straight back, so the lock is hardly ever free.
void check_nobody_starves(guarded_counter& counter) {
  for (const way greedy : {way::holder, way::reader, way::writer}) {
    CAPTURE(greedy);
    background_load others(
        2, [&] { counter.enter(greedy, [] { std::this_thread::sleep_for(100us); }); });
    for (const way how : all_ways) counter.enter(how);
    CHECK(others.lasted_until_stopped());
  }
}

TEMPLATE_LIST_TEST_CASE("every way in gets its turn among greedy threads", "[progress]",
                        all_locks) {
  counter_under<TestType> counter;
  check_nobody_starves(counter);
}

void check_unrelated(guarded_counter& stalled, guarded_counter& busy) {
  for (const way stalled_as : {way::reader, way::writer, way::holder}) {
    CAPTURE(stalled_as);
    occupant other(stalled, stalled_as);
    const long before = busy.enter(way::reader);
    for (const way how : all_ways) busy.enter(how);
    CHECK(busy.enter(way::reader) == before + 4);
    CHECK(other.leave() == 1);
  }
  CHECK(stalled.enter(way::reader) == 2);
}

TEMPLATE_LIST_TEST_CASE("a section neither dooms nor waits for one on another lock", "[progress]",
                        all_locks) {
  alignas(64) std::array<long, 2> one_cache_line{};
  counter_under<TestType> stalled(one_cache_line[0]);
  counter_under<TestType> busy(one_cache_line[1]);
  check_unrelated(stalled, busy);
}

// The sleepers idle long enough to be forgotten, and must be seen again when they come back.
void check_idle_threads(guarded_counter& counter) {
  constexpr int sleepers = 150;
  constexpr int rounds = 2000;
  std::atomic<int> asleep = 0;
  flag wake;
  thread_group threads;
  threads.start(sleepers, [&](int index) {
    counter.enter(way::writer);
    ++asleep;
    wake.wait();
    for (int i = 0; i < 6; ++i) counter.enter(nth_way(index + i));
  });
  await([&] { return asleep == sleepers; });
  int runs = 0;
  for (int i = 0; i < 6 * rounds; ++i) counter.enter(nth_way(i), [&] { ++runs; });
  wake.set();
  threads.join();
  CHECK(runs == 6 * rounds);
  CHECK(counter.enter(way::reader) == 5 * sleepers + 4 * rounds);
}

TEMPLATE_LIST_TEST_CASE("idle threads hold nobody up, and are isolated again when they wake",
                        "[progress]", all_locks) {
  counter_under<TestType> counter;
  check_idle_threads(counter);
}

void check_short_lived_threads(guarded_counter& counter) {
  std::atomic<long> added = 0;
  const auto visit = [&](way how) {
    counter.enter(how);
    if (increments(how)) added.fetch_add(1, std::memory_order_relaxed);
  };
  background_load others(1, [&] {
    visit(way::writer);
    visit(way::holder);
  });
  for (int wave = 0; wave < 8; ++wave) thread_group().start(6, [&](int i) { visit(nth_way(i)); });
  CHECK(others.lasted_until_stopped());
  CHECK(counter.enter(way::reader) == added);
}

TEMPLATE_LIST_TEST_CASE("threads come and go while the lock is busy", "[progress]", all_locks) {
  counter_under<TestType> counter;
  check_short_lived_threads(counter);
}

}  // namespace
}  // namespace txsync_test::progress
