// The strategies, their bounds, and replay from a seed.
#include <txsync/sim.hpp>

#include <algorithm>
#include <cstdint>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "support/catch.hpp"

namespace {
namespace searching {

namespace sim = txsync::sim;

// Loses an update between two sections. Its lock and data are on the heap, so they move with it.
void increment_in_two_sections() {
  const auto lock = std::make_unique<txsync::htm_lock>();
  const auto counter = std::make_unique<int>(0);
  const auto add = [&] {
    const int seen = lock->atomically([&](auto& tx) { return tx.load(*counter); });
    lock->atomically([&](auto& tx) { tx.store(*counter, seen + 1); });
  };
  sim::thread other(add);
  add();
  other.join();
  sim::expect(*counter == 2);
}

std::vector<std::string> perturb_heap(std::size_t round) {
  std::vector<std::string> blocks;
  for (std::size_t size = 16; size < 200 + 50 * round; ++size) blocks.emplace_back(size, 'x');
  return blocks;
}

TEST_CASE("every strategy finds a bug, and the seed alone replays it") {
  const auto strategy = GENERATE(sim::search::mixed, sim::search::random_walk, sim::search::pct,
                                 sim::search::exhaustive);
  const std::uint64_t seed = GENERATE(1U, 2U, 3U);
  CAPTURE(strategy, seed);
  const auto found = sim::check(
      {.schedules = 100'000, .seed = seed, .strategy = strategy, .preemptions = 1, .quiet = true},
      increment_in_two_sections);
  REQUIRE(found.kind == sim::failure::expectation);

  for (std::size_t round = 0; round < 4; ++round) {
    const auto blocks = perturb_heap(round);
    const auto again =
        sim::check({.schedules = 1, .seed = found.seed, .quiet = true}, increment_in_two_sections);
    REQUIRE(again.trace == found.trace);
    REQUIRE(again.seed == found.seed);
    REQUIRE(again.schedules == 1);
    sim::check({.seed = 100 + round, .quiet = true}, increment_in_two_sections);
  }
}

TEST_CASE("a schedule late in a search replays without the ones before it") {
  const auto strategy = GENERATE(sim::search::random_walk, sim::search::pct);
  int until_failure = 0;
  const auto contend = [&] {
    const auto lock = std::make_unique<txsync::htm_lock>();
    const auto counter = std::make_unique<int>(0);
    const auto add = [&] {
      lock->atomically([&](auto& tx) { tx.store(*counter, tx.load(*counter) + 1); });
    };
    sim::thread first(add);
    sim::thread second(add);
    add();
    first.join();
    second.join();
    sim::expect(--until_failure > 0);
  };
  for (int count = 2; count < 40; ++count) {
    until_failure = count;
    const auto found = sim::check({.strategy = strategy, .quiet = true}, contend);
    REQUIRE(found.schedules == static_cast<std::size_t>(count));

    const auto blocks = perturb_heap(found.schedules);
    until_failure = 1;
    REQUIRE(sim::check({.schedules = 1, .seed = found.seed, .quiet = true}, contend).trace ==
            found.trace);
  }
}

// Two threads take `turns` steps each. Returns the order in which the steps ran.
std::string interleave(int turns) {
  std::string steps;
  sim::atomic<int> clock{0};
  const auto take_turns = [&](char name) {
    for (int turn = 0; turn < turns; ++turn) {
      clock.fetch_add(1);
      steps += name;
    }
  };
  sim::thread other([&] { take_turns('b'); });
  take_turns('a');
  other.join();
  return steps;
}

TEST_CASE("the same seed gives the same schedules, and another seed gives others") {
  const auto schedules_of = [](std::uint64_t seed) {
    std::vector<std::string> orders;
    sim::check({.schedules = 50, .seed = seed}, [&] { orders.push_back(interleave(4)); });
    return orders;
  };
  CHECK(schedules_of(7) == schedules_of(7));
  CHECK(schedules_of(7) != schedules_of(8));
}

TEST_CASE("no seed lets a program pass that fails in every schedule") {
  const std::uint64_t top_bits = GENERATE(range(0U, 8U));
  const std::uint64_t seed = top_bits << 61 | 0x0123'4567'89AB'CDEFU;
  CAPTURE(seed);
  CHECK(sim::check({.seed = seed, .quiet = true}, [] { sim::expect(false); }).failed);
}

// 'a' is running at the start. A switch away from a thread that has steps left is a preemption.
unsigned preemptions_in(const std::string& steps) {
  unsigned count = 0;
  char running = 'a';
  for (std::size_t index = 0; index < steps.size(); running = steps[index++]) {
    if (steps[index] != running && steps.find(running, index) != std::string::npos) ++count;
  }
  return count;
}

TEST_CASE("exhaustive search runs exactly the interleavings within its bound") {
  const unsigned bound = GENERATE(range(0U, 7U));
  CAPTURE(bound);
  std::set<std::string> expected;
  std::string steps = "aaabbb";
  do {
    if (preemptions_in(steps) <= bound) expected.insert(steps);
  } while (std::next_permutation(steps.begin(), steps.end()));

  std::set<std::string> found;
  std::size_t runs = 0;
  const auto result = sim::check(
      {.schedules = 100'000, .strategy = sim::search::exhaustive, .preemptions = bound}, [&] {
        ++runs;
        found.insert(interleave(3));
      });
  CHECK(result.exhausted);
  CHECK(result.schedules == runs);
  CHECK(found == expected);
}

TEST_CASE("a search that stops at its limit has not exhausted anything") {
  const auto strategy = GENERATE(sim::search::mixed, sim::search::exhaustive);
  const auto result = sim::check({.schedules = 3, .strategy = strategy}, [] { interleave(3); });
  CHECK(result.schedules == 3);
  CHECK_FALSE(result.exhausted);
}

TEST_CASE("sections on different data conflict only if told to collide") {
  const bool collide = GENERATE(true, false);
  bool restarted = false;
  const auto result = sim::check({.collide = collide}, [&] {
    txsync::basic_cx_lock<txsync::backend::htm<txsync::arbitration::favor_sections>> lock;
    alignas(64) int cells[2][16] = {};
    const auto add = [&](int& cell) {
      lock.atomically([&](auto& tx) {
        if (tx.status().attempt > 1) restarted = true;
        tx.store(cell, tx.load(cell) + 1);
      });
    };
    add(cells[0][0]);  // begins the storing phase, over which two sections could conflict too
    const sim::thread other([&] { add(cells[1][0]); });
    add(cells[0][0]);
  });
  REQUIRE_FALSE(result.failed);
  CHECK(restarted == collide);
}

}  // namespace searching
}  // namespace
