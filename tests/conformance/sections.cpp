// What atomically, exclusively and become_exclusive return, and what an exception does to them.
#include <txsync/txsync.hpp>

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <type_traits>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::sections {
namespace {

TEMPLATE_LIST_TEST_CASE("a section returns what its body returns", "[sections]", all_locks) {
  using transaction = typename TestType::transaction;
  STATIC_REQUIRE(txsync::transaction<transaction>);
  STATIC_REQUIRE(!txsync::transaction<TestType>);

  TestType lock;
  long word = 0;
  const auto nothing = [&](transaction& tx) { tx.store(word, 7); };
  const auto reference = [&](transaction&) -> long& { return word; };
  const auto move_only = [&](transaction& tx) { return std::make_unique<long>(tx.load(word)); };
  STATIC_REQUIRE(std::is_void_v<decltype(lock.atomically(nothing))>);
  STATIC_REQUIRE(std::is_void_v<decltype(lock.exclusively(nothing))>);

  lock.atomically(nothing);
  CHECK(word == 7);
  CHECK(&lock.atomically(reference) == &word);
  CHECK(&lock.exclusively(reference) == &word);
  CHECK(&lock.atomically(txsync::no_unwind, reference) == &word);
  CHECK(*lock.atomically(move_only) == 7);
  CHECK(*lock.exclusively(move_only) == 7);
  CHECK(lock.atomically([owned = std::make_unique<long>(8)](auto&) mutable { return ++*owned; }) ==
        9);
}

void check_in_section(guarded_counter& counter) {
  for (const way how : all_ways) {
    CAPTURE(how);
    bool here = false;
    bool elsewhere = true;
    CHECK(fails([&] {
      counter.enter(how, [&] {
        here = txsync::in_section();
        elsewhere = on_another_thread([] { return txsync::in_section(); });
        throw failure{};
      });
    }));
    CHECK(here == (may_restart(how) || how == way::exclusive_section));
    CHECK_FALSE(elsewhere);
    CHECK_FALSE(txsync::in_section());
    counter.enter(how);
    CHECK_FALSE(txsync::in_section());
  }
}

TEMPLATE_LIST_TEST_CASE("in_section is true in a body, on its thread alone", "[sections]",
                        all_locks) {
  counter_under<TestType> counter;
  check_in_section(counter);
}

void check_exceptions(guarded_counter& counter) {
  for (const way how : {way::reader, way::writer, way::exclusive_section}) {
    CAPTURE(how);
    const long before = counter.enter(way::reader);
    long runs = 0;
    long caught = 0;
    try {
      counter.enter(how, [&] { throw failure{++runs}; });
    } catch (const failure& error) {
      caught = error.value;
    }
    CHECK(runs == 1);
    CHECK(caught == 1);
    CHECK(on_another_thread([&] { return counter.can_lock(0ms); }));
    CHECK(counter.enter(way::reader) == before + (how == way::exclusive_section ? 1 : 0));
  }
}

TEMPLATE_LIST_TEST_CASE("an exception rolls back atomically, commits exclusively, and propagates",
                        "[sections]", all_locks) {
  counter_under<TestType> counter;
  check_exceptions(counter);
}

void check_exceptions_that_do_not_leave(guarded_counter& counter) {
  CHECK(counter.enter(way::writer, [] { fails([] { throw failure{}; }); }) == 1);

  struct enters_when_destroyed {
    guarded_counter* target;
    ~enters_when_destroyed() { target->enter(way::writer); }
  };
  CHECK(fails([&] {
    const enters_when_destroyed cleanup{&counter};
    throw failure{};
  }));
  CHECK(counter.enter(way::reader) == 2);
}

TEMPLATE_LIST_TEST_CASE("a section commits despite an exception that does not leave its body",
                        "[sections]", all_locks) {
  counter_under<TestType> counter;
  check_exceptions_that_do_not_leave(counter);
}

TEMPLATE_LIST_TEST_CASE("an exception rolls back a no_unwind section", "[sections]", all_locks) {
  TestType lock;
  long word = 1;
  CHECK(fails([&] {
    lock.atomically(txsync::no_unwind, [&](auto& tx) {
      tx.store(word, 2);
      throw failure{};
    });
  }));
  CHECK(word == 1);
}

// Leaves undo entries for so much dead stack that replaying them would wreck the rollback's frames.
template <class Transaction>
[[gnu::noinline]] std::uintptr_t store_to_own_frame(Transaction& tx) {
  std::array<std::uintptr_t, 2048> locals{};
  locals.fill(~std::uintptr_t{0});
  for (std::uintptr_t& local : locals) tx.store(local, 1U);
  return tx.load(locals.front()) + tx.load(locals.back());
}

TEMPLATE_LIST_TEST_CASE("rollback restores the caller's frame and skips the body's", "[sections]",
                        all_locks) {
  TestType lock;
  long callers = 1;
  long caught = 0;
  try {
    lock.atomically([&](auto& tx) {
      long own = 0;
      tx.store(callers, 2);
      tx.store(own, static_cast<long>(store_to_own_frame(tx)));
      throw failure{tx.load(own)};
    });
  } catch (const failure& error) {
    caught = error.value;
  }
  CHECK(caught == 2);
  CHECK(callers == 1);
}

TEMPLATE_LIST_TEST_CASE("a section of any size runs once, and commits or rolls back whole",
                        "[sections]", all_locks) {
  TestType lock;
  std::vector<long> words(300'000, 1);
  for (const bool abandon : {true, false, true}) {
    const long expected = words.front() + (abandon ? 0 : 1);
    int runs = 0;
    CHECK(abandon == fails([&] {
            lock.atomically([&](auto& tx) {
              ++runs;
              for (long& word : words) tx.store(word, tx.load(word) + 1);
              if (abandon) throw failure{};
            });
          }));
    CHECK(runs == 1);
    CHECK(std::ranges::count(words, expected) == std::ssize(words));
  }
}

TEMPLATE_LIST_TEST_CASE("become_exclusive holds the lock and makes an exception commit",
                        "[sections]", all_locks) {
  TestType lock;
  std::array<long, 3> words{};
  bool shared_holder_got_in = true;
  CHECK(fails([&] {
    lock.atomically([&](auto& tx) {
      tx.store(words[0], 1);
      tx.become_exclusive();
      tx.become_exclusive();
      words[1] = words[0] + 1;
      tx.store(words[2], tx.load(words[1]) + 1);
      shared_holder_got_in =
          on_another_thread([&] { return std::shared_lock(lock, std::try_to_lock).owns_lock(); });
      throw failure{};
    });
  }));
  CHECK_FALSE(shared_holder_got_in);
  CHECK(words == std::array<long, 3>{1, 2, 3});

  CHECK(fails([&] {
    lock.atomically([&](auto& tx) {
      tx.store(words[0], 9);
      throw failure{};
    });
  }));
  CHECK(words[0] == 1);
}

TEMPLATE_LIST_TEST_CASE("what follows become_exclusive runs once and alone", "[sections]",
                        all_locks) {
  TestType lock;
  alignas(64) long total = 0;
  alignas(64) long early_stores = 0;
  long exclusive_runs = 0;
  std::array<long, 4> calls{};
  const long steps = hammer(4, [&](int index) {
    lock.atomically([&](auto& tx) {
      const long seen = tx.load(total);
      if (index == 0) return tx.store(total, seen + 1);
      if (index == 1) tx.store(early_stores, tx.load(early_stores) + 1);
      tx.become_exclusive();
      total = seen + 1;
      ++exclusive_runs;
    });
    ++calls.at(static_cast<std::size_t>(index));
  });
  CHECK(total == steps);
  CHECK(early_stores == calls[1]);
  CHECK(exclusive_runs == steps - calls[0]);
}

}  // namespace
}  // namespace txsync_test::sections
