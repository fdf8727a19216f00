// When a place in the source is given turns with the lock, and when it loses them.
#include <txsync/cx_lock.hpp>
#include <txsync/detail/adapt/predictor.hpp>

#include <shared_mutex>
#include <thread>

#include "support/catch.hpp"
#include "support/threads.hpp"

namespace txsync_test::predictions {

using txsync::source_site;
using txsync::detail::nanos;

/// Each reading of this clock comes `gap` after the last.
nanos gap = 0;
nanos time_so_far = 0;
nanos made_up_time() noexcept { return time_so_far += gap; }

using txsync::detail::advice;

struct predictor : txsync::detail::basic_predictor<made_up_time> {
  explicit predictor(nanos between = 1'000) noexcept { gap = between; }
  bool take_turn(source_site where, const void* lock) {
    return consult(where, lock) == advice::prefer_lock;
  }
};

constexpr source_site here = source_site::current("here.cpp", 1);
constexpr source_site elsewhere = source_site::current("here.cpp", 2);
constexpr int a_lock = 0;
constexpr int another_lock = 0;

/// Runs sections that all store under tml, and returns how many of them had a turn.
int storing(predictor& known, int sections, source_site where = here, const void* lock = &a_lock) {
  int turns = 0;
  for (int each = 0; each < sections; ++each) {
    if (known.take_turn(where, lock)) {
      ++turns;
    } else {
      known.upgraded(lock);
    }
  }
  return turns;
}

TEST_CASE("a place earns turns by storing every time, and only for itself") {
  predictor known;
  CHECK(storing(known, 32) == 0);
  CHECK(storing(known, 10'000) > 9'980);
  CHECK(!known.take_turn(elsewhere, &a_lock));
  CHECK(!known.take_turn(here, &another_lock));
  CHECK(known.take_turn(here, &a_lock));
  known.stored_nothing(here);
  CHECK(!known.take_turn(here, &a_lock));
  CHECK(storing(known, 32) == 0);
}

TEST_CASE("a section that only loads breaks a run of stores") {
  predictor known;
  for (int round = 0; round < 20; ++round) {
    CHECK(storing(known, 30) == 0);
    CHECK(!known.take_turn(here, &a_lock));
  }
}

TEST_CASE("collisions earn turns only if they are frequent, and all that the sections touch") {
  const auto earns_turns = [](nanos between, std::uint64_t stripes, std::size_t committed_on) {
    predictor known(between);
    for (int each = 1; each <= 20; ++each) {
      if (known.take_turn(here, &a_lock)) return true;
      known.collided(&a_lock, 7, stripes);
      known.note_stripes(1, committed_on);
    }
    return false;
  };
  CHECK(earns_turns(10'000, 1, 7));
  CHECK(!earns_turns(1'000'000, 1, 7));
  CHECK(!earns_turns(10'000, 2, 7));
  CHECK(!earns_turns(10'000, 1, 8));
}

TEST_CASE("slow sections earn no turns, nor does what happens in another lock") {
  predictor slow(1'000'000);
  CHECK(storing(slow, 1'000) == 0);

  predictor known;
  for (int each = 0; each < 100; ++each) {
    CHECK(!known.take_turn(here, &a_lock));
    known.upgraded(&another_lock);
    known.collided(&another_lock, 7, 1);
  }
}

TEST_CASE("time that a place spends waiting for its lock does not count against it") {
  constexpr nanos between = 1'000'000;
  const auto earns_turns = [](bool by_storing, const void* waits_for, nanos span) {
    predictor known(between);
    for (int each = 0; each < 100; ++each) {
      if (known.take_turn(here, &a_lock)) return true;
      known.waited(waits_for, span);
      by_storing ? known.upgraded(&a_lock) : known.collided(&a_lock, 7, 1);
    }
    return false;
  };
  for (const bool by_storing : {false, true}) {
    CHECK(earns_turns(by_storing, &a_lock, between - 1'000));
    CHECK(!earns_turns(by_storing, &a_lock, between / 100));
    CHECK(!earns_turns(by_storing, &another_lock, between - 1'000));
  }
}

TEST_CASE("a burst of collisions earns only the first grant") {
  predictor known;
  CHECK(!known.take_turn(here, &a_lock));
  for (int each = 0; each < 30; ++each) known.collided(&a_lock, 7, 1);
  int turns = 0;
  while (known.take_turn(here, &a_lock)) ++turns;
  CHECK((turns > 0 && turns < 32));
}

TEST_CASE(
    "a place takes the lock while it keeps becoming exclusive, and for long after a lock call") {
  predictor known;
  const auto turns_in = [&](int sections, bool exclusive) {
    int turns = 0;
    for (int each = 0; each < sections; ++each) {
      turns += known.consult(here, nullptr) == advice::take_lock ? 1 : 0;
      if (exclusive) known.became_exclusive(here);
    }
    return turns;
  };
  CHECK(turns_in(10, true) == 7);
  CHECK(turns_in(10, false) == 2);
  CHECK(turns_in(1, true) + turns_in(10, false) == 0);
  known.took_lock(here);
  CHECK(known.consult(elsewhere, nullptr) == advice::speculate);
  CHECK(turns_in(5'000, false) == 4'096);
}

TEST_CASE("a place that made a lock call keeps its record from others, but not for ever") {
  constexpr source_site same_record = source_site::current("here.cpp", here.line() + 1024);
  enum class evidence { exclusive, retry, store, collision };
  const evidence kind =
      GENERATE(evidence::exclusive, evidence::retry, evidence::store, evidence::collision);
  CAPTURE(kind);
  predictor known;
  // Returns whether the other place was treated as one that has a record.
  const auto run_other = [&] {
    if (known.consult(same_record, &a_lock) != advice::speculate) return true;
    if (known.expects_retry(same_record)) return true;
    if (kind == evidence::exclusive) known.became_exclusive(same_record);
    if (kind == evidence::retry) known.slept_in_retry(same_record);
    if (kind == evidence::store) known.upgraded(&a_lock);
    if (kind == evidence::collision) known.collided(&a_lock, 7, 1);
    return false;
  };
  known.took_lock(here);
  for (int round = 0; round < 100; ++round) {
    REQUIRE(!run_other());
    REQUIRE(known.consult(here, &a_lock) == advice::take_lock);
  }
  bool learned = false;
  for (int each = 0; each < 5'000 && !learned; ++each) learned = run_other();
  CHECK(learned);
}

TEST_CASE("a tml section with a turn is alone, can roll back, and gives the turns up") {
  txsync::tml_lock lock;
  long count = 0;
  long stores = 0;
  enum class deed { store, fail, look };
  const auto runs_beside_readers = [&](deed what, bool asks = true) {
    bool shared = false;
    try {
      lock.atomically([&](auto& tx) {
        if (asks) std::thread([&] { shared = !!std::shared_lock(lock, std::try_to_lock); }).join();
        if (what != deed::look) tx.store(count, tx.load(count) + 1);
        if (what == deed::fail) throw what;
      });
    } catch (deed) {
      CHECK(count == stores);
    }
    stores += what == deed::store ? 1 : 0;
    return shared;
  };
  CHECK(runs_beside_readers(deed::store));
  // Turns need sections that follow each other at once, which the kernel may put off.
  bool had_turn = false;
  for (const deadline limit; !had_turn && !limit.passed();) {
    for (int each = 0; each < 100; ++each) runs_beside_readers(deed::store, false);
    had_turn = !runs_beside_readers(deed::fail);
  }
  CHECK(had_turn);
  runs_beside_readers(deed::look);
  CHECK(runs_beside_readers(deed::look));
  CHECK(count == stores);
}

}  // namespace txsync_test::predictions
