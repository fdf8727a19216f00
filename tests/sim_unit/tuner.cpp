// cx_lock with its own tuner and table, in virtual time.
#include <txsync/sim.hpp>
#include <txsync/txsync.hpp>

#include <algorithm>
#include <chrono>
#include <functional>
#include <optional>
#include <vector>

#include "support/catch.hpp"
#include "support/switching.hpp"

namespace txsync_test::tuner {
namespace {

namespace sim = txsync::sim;
using namespace std::chrono_literals;
using txsync::cx_lock;
using txsync::lock_mode;

constexpr txsync::detail::nanos short_wait = 1'000;
constexpr txsync::detail::nanos long_wait = 100'000;
constexpr std::size_t records =
    sizeof(txsync::detail::tuning_table) / sizeof(txsync::detail::tuning_record);

void passes(std::size_t schedules, const std::function<void()>& body) {
  const sim::outcome found = sim::check({.schedules = schedules, .max_steps = 5'000'000}, body);
  INFO(found.message);
  CHECK(!found.failed);
}

bool is_plain(cx_lock& lock) { return lock.mode() == lock_mode::mutex && !is_measured(lock); }

void use_alone(cx_lock& lock) {
  for (int round = 0; round < 10; ++round) {
    lock.atomically([](auto&) {});
    sim::sleep_for(1ms);
  }
}

// Two threads run long sections on words of their own, until the lock has been htm for a while.
// False if it never was: some schedules end every sleep at once, and so have no contention.
bool contend_until_htm(cx_lock& lock) {
  constexpr int longer_than_a_trial = 60;
  int in_htm = 0;
  bool settled = false;
  const auto work = [&] {
    alignas(64) int own = 0;
    int done = 0;
    for (; !settled && done < 300; ++done) {
      lock.atomically([&](auto& tx) {
        tx.store(own, tx.load(own) + 1);
        sim::sleep_for(100us);
      });
      in_htm = lock.mode() == lock_mode::htm ? in_htm + 1 : 0;
      settled = settled || in_htm == longer_than_a_trial;
    }
    sim::expect(own == done, "every section took effect once");
  };
  sim::thread other(work);
  work();
  other.join();
  return settled;
}

TEST_CASE("a cx_lock speculates while that pays and is a plain mutex afterwards", "[tuner]") {
  int settled = 0;
  passes(20, [&] {
    cx_lock lock;
    if (contend_until_htm(lock)) ++settled;
    use_alone(lock);
    sim::expect(is_plain(lock), "measuring ends with the contention");
  });
  CHECK(settled > 10);
}

TEST_CASE("a section that waits only for a reservation is noticed", "[tuner]") {
  // Long sections that follow each other at once always find the word free, and reserved.
  passes(1, [] {
    cx_lock lock;
    lock.atomically([](auto&) {});
    sim::expect(!has_record(lock), "nobody has waited yet");
    word_of(lock).readers.fetch_or(txsync::detail::lock_flag::reserved);
    lock.atomically([](auto&) {});
    sim::expect(has_record(lock), "the tuner has heard of the wait");
  });
}

TEST_CASE("a cx_lock inherits nothing from an earlier one at its address", "[tuner]") {
  int settled_again = 0;
  passes(10, [&] {
    std::optional<cx_lock> lock(std::in_place);
    if (!contend_until_htm(*lock)) return;
    lock.emplace();
    sim::expect(has_record(*lock), "the old record is still there");
    feign_wait(*lock, short_wait);
    sim::expect(is_plain(*lock), "the old record does not switch the new lock");
    if (contend_until_htm(*lock)) ++settled_again;
  });
  CHECK(settled_again > 5);
}

TEST_CASE("contended locks beyond the records stay mutexes until one is free", "[tuner]") {
  passes(1, [] {
    std::vector<cx_lock> locks(records + 8);
    for (cx_lock& each : locks) feign_wait(each, long_wait);
    sim::expect(std::ranges::count_if(locks, is_plain) == 8, "each record serves one lock");

    sim::sleep_for(30ms);
    for (cx_lock& each : locks) {
      if (is_plain(each)) feign_wait(each, long_wait);
    }
    sim::expect(std::ranges::none_of(locks, is_plain), "an idle lock's record is taken over");

    const auto robbed = std::ranges::find_if_not(locks, has_record);
    sim::expect(robbed != locks.end(), "a measured lock has lost its record");
    use_alone(*robbed);
    sim::expect(is_plain(*robbed), "a lock without its record does not stay measured");
  });
}

TEST_CASE("locks that seldom wait do not keep a contended one from being measured", "[tuner]") {
  passes(1, [] {
    std::vector<cx_lock> calm(records);
    for (cx_lock& each : calm) feign_wait(each, short_wait);
    sim::expect(std::ranges::all_of(calm, has_record), "the table is full");
    sim::sleep_for(2ms);
    cx_lock hot;
    feign_wait(hot, long_wait);
    sim::expect(is_measured(hot), "the contended lock gets a record");
  });
}

}  // namespace
}  // namespace txsync_test::tuner
