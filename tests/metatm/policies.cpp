// Who wins under each policy, and what holds under any.
#include <random>

#include "metatm/duel.hpp"
#include "support/meeting.hpp"

namespace txsync_test::machine::policies {
namespace {

namespace arbitration = txsync::arbitration;
namespace backoff = txsync::backoff;
namespace contention = txsync::contention;
using contention::contender;

TEST_CASE("under size_matters the larger section wins, whatever its age", "[policies]") {
  const any_lock lock = make_lock<htm<contention::size_matters>>();
  CHECK(duel(lock, {.lines = 8}, side{.lines = 2}) == loser::holders);
  CHECK(duel(lock, {.lines = 2, .begins_first = true}, side{.lines = 8}) == loser::asker);
  CHECK(duel(lock, {.lines = 2, .wasted = 12}, side{.lines = 8}) == loser::asker);
  CHECK(duel(lock, {.lines = 8, .writes = false}, side{.lines = 2}) == loser::holders);
  CHECK(duel(lock, {.writes = false}, side{.writes = false}) == loser::nobody);
}

TEST_CASE("under timestamp the older section wins, and keeps its age when it restarts",
          "[policies]") {
  const any_lock lock = make_lock<htm<contention::timestamp>>();
  CHECK(duel(lock, {.lines = 8}, side{}) == loser::asker);
  CHECK(duel(lock, {.begins_first = true}, side{.lines = 8}) == loser::holders);
  CHECK(duel(lock, {.wasted = 1, .begins_first = true}, side{.lines = 8}) == loser::holders);
}

TEST_CASE("under karma the work of lost attempts counts", "[policies]") {
  const any_lock lock = make_lock<htm<contention::karma>>();
  CHECK(duel(lock, {.lines = 2}, side{.lines = 8}) == loser::asker);
  CHECK(duel(lock, {.lines = 2, .wasted = 12}, side{.lines = 8}) == loser::holders);
  CHECK(duel(lock, {.lines = 8}, side{.lines = 2, .wasted = 12}) == loser::asker);
}

TEST_CASE("a write against several readers beats them all or restarts none", "[policies]") {
  const any_lock lock = make_lock<txsync::htm_lock>();
  const side small{.lines = 1, .writes = false};
  const side large{.lines = 10, .writes = false};
  CHECK(duel(lock, {.lines = 5}, {small, small, small}) == loser::holders);
  CHECK(duel(lock, {.lines = 5}, {small, large, small}) == loser::asker);
}

struct readers_win {
  static bool wins(const contender& asker, const contender& holder) noexcept {
    return !asker.writes && holder.writes;
  }
};

TEST_CASE("a user's policy is told which side writes", "[policies]") {
  const any_lock lock = make_lock<htm<readers_win>>();
  CHECK(duel(lock, {.writes = false}, side{.lines = 8}) == loser::holders);
  CHECK(duel(lock, {.lines = 8}, side{.writes = false}) == loser::asker);
}

// One type serves for all the bad answers.
enum class answer { yes, no, random };
std::atomic<answer> bad_answer = answer::yes;

struct bad_policy {
  static bool wins(const contender& /*asker*/, const contender& /*holder*/) noexcept {
    thread_local std::minstd_rand coin(1);
    const answer kind = bad_answer.load(std::memory_order_relaxed);
    return kind == answer::random ? coin() % 2 == 0 : kind == answer::yes;
  }
};

void check_safety_and_bound(const any_lock& lock) {
  lines data;
  std::atomic<int> torn = 0;
  std::atomic<int> over_bound = 0;
  const long steps = hammer(4, [&](int index) {
    long& first = data[index % 2 == 0 ? 0 : 1];
    long& second = data[index % 2 == 0 ? 1 : 0];
    int runs = 0;
    lock.atomically([&] {
      ++runs;
      const long seen = xload(first);
      xstore(first, seen + 1);
      if (seen % 64 == 0) std::this_thread::sleep_for(20us);  // so that even one CPU has conflicts
      if (xload(second) != seen) ++torn;
      xstore(second, seen + 1);
    });
    if (runs > 32) ++over_bound;
  });
  CHECK(torn == 0);
  CHECK(over_bound == 0);
  CHECK(data[0] == steps);
  CHECK(data[1] == steps);
}

TEST_CASE("a bad policy breaks neither isolation nor the attempt bound", "[policies]") {
  bad_answer = GENERATE(answer::yes, answer::no, answer::random);
  check_safety_and_bound(make_lock<htm<bad_policy, backoff::none>>());
}

TEST_CASE("a section that loses every conflict takes the lock within the bound", "[policies]") {
  bad_answer = answer::yes;
  const any_lock lock = make_lock<htm<bad_policy, backoff::none>>();
  lines data;
  unsigned runs = 0;
  thread_group rivals;
  lock.atomically([&] {
    ++runs;
    if (lock.claimed()) return;
    data.load(0, 1);
    rivals.start([&] { lock.atomically([&] { xstore(data[0], 1); }); });
    stay_until_restarted(data[0]);
  });
  CHECK(runs > 1);
  CHECK(runs <= 32);
}

TEST_CASE("sections stay isolated and bounded under each named policy", "[policies]") {
  check_safety_and_bound(make_lock<htm<contention::timestamp>>());
  check_safety_and_bound(make_lock<htm<contention::karma>>());
  check_safety_and_bound(make_lock<htm<backoff::linear, arbitration::favor_holders>>());
  check_safety_and_bound(make_lock<htm<backoff::none, arbitration::favor_sections>>());
}

TEST_CASE("backoffs grow as they are named, up to one limit", "[policies]") {
  for (unsigned round = 0; round < 8; ++round) {
    CHECK(backoff::exponential::delay(round + 1) == 2 * backoff::exponential::delay(round));
    CHECK(backoff::linear::delay(round) == (round + 1) * backoff::linear::delay(0));
  }
  CHECK(backoff::exponential::delay(0) > 0);
  CHECK(backoff::linear::delay(0) > 0);
  CHECK(backoff::exponential::delay(~0U) == backoff::linear::delay(~0U));
  CHECK(backoff::none::delay(~0U) == 0);
}

TEST_CASE("a holder evicts a lasting section unless the lock favours sections", "[policies]") {
  const auto runs_beside_holder = [](const any_lock& lock, bool expects_eviction) {
    lines data;
    int runs = 0;
    thread_group holder;
    lock.atomically([&] {
      if (++runs > 1) return;
      holder.start([&] { const std::lock_guard held(lock); });
      await([&] { return lock.claimed(); });
      if (expects_eviction) stay_until_restarted(data[0]);
      linger();
      add_one(data[0]);
    });
    return runs;
  };
  CHECK(runs_beside_holder(make_lock<htm<arbitration::fair>>(), true) == 2);
  CHECK(runs_beside_holder(make_lock<htm<backoff::linear, arbitration::favor_holders>>(), true) ==
        2);
  CHECK(runs_beside_holder(make_lock<htm<backoff::none, arbitration::favor_sections>>(), false) ==
        1);
}

TEST_CASE("granularity says which neighbours share a stripe", "[policies]") {
  const auto stripes_for_512_bytes = [](const any_lock& lock) {
    alignas(512) const std::array<char, 512> bytes{};
    std::size_t stripes = 0;
    lock.atomically([&] {
      static_cast<void>(xload(bytes));
      stripes = xinfo().read_set;
    });
    return stripes;
  };
  CHECK(stripes_for_512_bytes(make_lock<htm<txsync::granularity<8>>>()) == 64);
  CHECK(stripes_for_512_bytes(make_lock<txsync::htm_lock>()) == 8);
  CHECK(stripes_for_512_bytes(make_lock<htm<txsync::granularity<256>>>()) == 2);
  CHECK(writers_meet<htm<txsync::granularity<256>>>(256));
}

TEST_CASE("a section past its capacity overflows once, and can still roll back", "[policies]") {
  const any_lock lock = make_lock<htm<txsync::capacity<4>>>();
  const bool last_is_store = GENERATE(false, true);
  lines data;
  std::vector<restart_reason> reasons;
  std::vector<bool> alone;
  const auto touch_four = [&] {
    reasons.push_back(xinfo().status.reason);
    alone.push_back(lock.claimed());
    data.load(0, 4);
    add_one(data[0]);
  };
  lock.atomically(touch_four);
  lock.atomically([&] {
    touch_four();
    last_is_store ? xstore(data[4], 1) : data.load(4, 1);
    if (xinfo().status.attempt == 2) xrestart();
  });
  CHECK(reasons == std::vector{restart_reason::none, restart_reason::none, restart_reason::overflow,
                               restart_reason::requested});
  CHECK(alone == std::vector{false, false, true, true});
  CHECK(data[0] == 2);
}

}  // namespace
}  // namespace txsync_test::machine::policies
