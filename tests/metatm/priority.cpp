// contention::os_prio, and where a thread's priority comes from.
#include <sys/resource.h>

#include "metatm/duel.hpp"
#include "support/scheduling.hpp"

namespace txsync_test::machine::priority {
namespace {

using txsync::priority_scope;
using txsync::contention::os_prio;
using txsync::detail::current_priority;
using urgent_lock = htm<os_prio, txsync::capacity<20>>;

std::function<void(const work&)> at(int priority) {
  return [priority](const work& section) {
    const priority_scope scope(priority);
    section();
  };
}

int nice_value() { return getpriority(PRIO_PROCESS, 0); }
void be_nicer() { setpriority(PRIO_PROCESS, 0, nice_value() + 1); }
bool can_be_nicer() { return nice_value() < 19 && current_priority() == -nice_value(); }

TEST_CASE("under os_prio the more urgent section wins, and then the larger", "[priority]") {
  const any_lock lock = make_lock<urgent_lock>();
  CHECK(duel(lock, {.around = at(1)}, side{.lines = 8, .around = at(-1)}) == loser::holders);
  CHECK(duel(lock, {.lines = 8, .around = at(-1)}, side{.around = at(1)}) == loser::asker);
  CHECK(duel(lock, {.lines = 8, .around = at(3)}, side{.around = at(3)}) == loser::holders);
  CHECK(duel(lock, {.around = at(3)}, side{.lines = 8, .around = at(3)}) == loser::asker);
  CHECK(duel(make_lock<txsync::htm_lock>(), {.around = at(1)},
             side{.lines = 8, .around = at(-1)}) == loser::asker);
}

TEST_CASE("os_prio goes by the nice value unless a priority_scope overrides it", "[priority]") {
  if (!can_be_nicer()) {
    WARN("the nice value is at its limit, or does not apply");
    return;
  }
  const any_lock lock = make_lock<urgent_lock>();
  const auto nicely = [](const work& section) { be_nicer(), section(); };
  const auto overridden = [](const work& section) { be_nicer(), at(50)(section); };
  CHECK(duel(lock, {}, side{.lines = 8, .around = nicely}) == loser::holders);
  CHECK(duel(lock, {.lines = 8, .around = nicely}, side{}) == loser::asker);
  CHECK(duel(lock, {.around = overridden}, side{.lines = 8}) == loser::holders);
}

TEST_CASE("the kernel is asked for a priority once a tick, and no oftener", "[priority]") {
  if (!can_be_nicer()) {
    WARN("the nice value is at its limit, or does not apply");
    return;
  }
  CHECK(on_another_thread([] {
    const auto tick = txsync::detail::platform::coarse_now();
    const int before = current_priority();
    be_nicer();
    const bool cached =
        current_priority() == before || txsync::detail::platform::coarse_now() != tick;
    await([&] { return current_priority() == before - 1; });
    return cached;
  }));
}

TEST_CASE("a real-time thread outranks every nice value", "[priority]") {
  int priority = 0;
  const bool allowed = on_another_thread([&] {
    const bool changed = become_real_time();
    priority = current_priority();
    return changed;
  });
  if (!allowed) {
    WARN("this user may not start real-time threads");
    return;
  }
  CHECK(priority > 100);
}

TEST_CASE("priority scopes nest", "[priority]") {
  const int outside = current_priority();
  {
    const priority_scope outer(77);
    at(-3)([] { CHECK(current_priority() == -3); });
    CHECK(current_priority() == 77);
  }
  CHECK(current_priority() == outside);
}

TEST_CASE("only an equal or higher priority evicts a section, even to fall back", "[priority]") {
  const int intruder_priority = GENERATE(4, 5, 6);
  const bool by_overflow = GENERATE(false, true);
  const any_lock lock = make_lock<urgent_lock>();
  lines data;
  int runs = 0;
  thread_group intruder;
  const priority_scope urgent(5);
  lock.atomically([&] {
    if (++runs > 1) return;
    intruder.start([&] {
      const priority_scope scope(intruder_priority);
      if (by_overflow) return lock.atomically([&] { data.load(1, 21); });
      const std::lock_guard held(lock);
    });
    await([&] { return lock.claimed(); });
    if (intruder_priority >= 5) stay_until_restarted(data[0]);
    linger();
    add_one(data[0]);
  });
  CHECK(runs == (intruder_priority >= 5 ? 2 : 1));
}

TEST_CASE("the most urgent thread never restarts in a crowd", "[priority]") {
  const any_lock lock = make_lock<urgent_lock>();
  lines data;
  int urgent_restarts = 0;
  const long steps = hammer(3, [&](int index) {
    const priority_scope scope(index == 0 ? 1 : 0);
    lock.atomically([&] {
      if (index == 0 && !first_attempt()) ++urgent_restarts;
      data.load(1, static_cast<std::size_t>(index) * 11);  // the last thread overflows
      add_one(data[0]);
    });
  });
  CHECK(urgent_restarts == 0);
  CHECK(data[0] == steps);
}

TEST_CASE("a lowly holder restarts no urgent section that meets a stranger's stripe",
          "[priority]") {
  const bool stores = GENERATE(false, true);
  struct alignas(64) line {
    long value = 0;
  };
  htm<os_prio> lock;
  txsync::htm_lock other;
  std::vector<line> theirs(70'000);  // enough to have nearly every stripe
  std::vector<line> ours(100);
  flag has_stripes, done;
  thread_group threads([&] {
    other.atomically([&](auto& tx) {
      for (line& each : theirs) tx.store(each.value, 1);
      has_stripes.set();
      done.wait();
    });
  });
  has_stripes.wait();
  const priority_scope urgent(10);
  const unsigned attempts = lock.atomically([&](auto& tx) {
    threads.start([&] { at(0)([&] { const std::lock_guard held(lock); }); });
    linger();
    for (line& each : ours)
      stores ? tx.store(each.value, 1) : static_cast<void>(tx.load(each.value));
    return tx.status().attempt;
  });
  done.set();
  CHECK(attempts == 1);
}

// Notes the modes that an adaptive lock offers its tuner.
struct listening_tuner : txsync::detail::tuner_policy {
  static constexpr bool ignores_calm_locks = false;
  static inline unsigned offered = 0;
  static bool before_section(auto& /*self*/, const auto& target, std::uint64_t /*seen*/) {
    offered = target.choices;
    return false;
  }
  static void after_wait(auto& /*self*/, const auto& /*target*/, auto /*start*/) {}
};

template <class... Policies>
bool may_pick(txsync::lock_mode mode) {
  txsync::basic_cx_lock<txsync::backend::adaptive<listening_tuner, Policies...>> lock;
  lock.atomically([](auto&) {});
  return (listening_tuner::offered >> static_cast<unsigned>(mode) & 1U) != 0;
}

TEST_CASE("given os_prio, an adaptive lock never picks tml", "[priority]") {
  CHECK(may_pick<>(txsync::lock_mode::tml));
  CHECK(may_pick<os_prio>(txsync::lock_mode::htm));
  CHECK_FALSE(may_pick<os_prio>(txsync::lock_mode::tml));

  txsync::basic_cx_lock<txsync::backend::adaptive<os_prio>> lock;
  lines data;
  std::atomic<bool> picked = false;
  hammer(3, [&](int) {
    lock.atomically([&](auto&) { data.load(0, 32); });
    if (lock.mode() == txsync::lock_mode::tml) picked = true;
  });
  CHECK_FALSE(picked);
}

}  // namespace
}  // namespace txsync_test::machine::priority
