// Litmus tests: each shows every outcome that its orderings allow, and no other.
#include <txsync/sim.hpp>

#include <array>
#include <atomic>
#include <set>
#include <string>

#include "support/catch.hpp"

namespace {
namespace memory_model {

namespace sim = txsync::sim;
using order = std::memory_order;
using outcomes = std::set<std::string>;

struct world {
  sim::atomic<int> x{0};
  sim::atomic<int> y{0};
  std::array<int, 2> seen{};
};

// Runs the threads side by side, and requires that the two digits of `seen` take exactly the
// allowed values, both in a full search and in a random one.
template <class... Threads>
void require_outcomes(const outcomes& allowed, Threads... threads) {
  for (const auto strategy : {sim::search::exhaustive, sim::search::mixed}) {
    const bool full = strategy == sim::search::exhaustive;
    outcomes found;
    const auto result = sim::check(
        {.schedules = full ? 1'000'000U : 10'000U, .strategy = strategy, .preemptions = 3}, [&] {
          world shared;
          std::array running{sim::thread([&] { threads(shared); })...};
          for (auto& each : running) each.join();
          found.insert(std::to_string(shared.seen[0]) + std::to_string(shared.seen[1]));
        });
    CAPTURE(full);
    REQUIRE_FALSE(result.failed);
    REQUIRE(result.exhausted == full);
    REQUIRE(found == allowed);
  }
}

void fence_unless_relaxed(order strength) {
  if (strength != order::relaxed) sim::fence(strength);
}

outcomes two_bits_but(const std::string& forbidden) {
  outcomes all{"00", "01", "10", "11"};
  all.erase(forbidden);
  return all;
}

TEST_CASE("message passing needs both a release and an acquire") {
  const order store = GENERATE(order::relaxed, order::release, order::seq_cst);
  const order load = GENERATE(order::relaxed, order::acquire, order::seq_cst);
  CAPTURE(store, load);
  require_outcomes(
      two_bits_but(store != order::relaxed && load != order::relaxed ? "10" : ""),
      [=](world& w) {
        w.x.store(1, order::relaxed);
        w.y.store(1, store);
      },
      [=](world& w) {
        w.seen[0] = w.y.load(load);
        w.seen[1] = w.x.load(order::relaxed);
      });
}

TEST_CASE("message passing by fences needs a release fence and an acquire fence") {
  const order before = GENERATE(order::relaxed, order::acquire, order::release, order::acq_rel);
  const order after = GENERATE(order::relaxed, order::acquire, order::release, order::acq_rel);
  CAPTURE(before, after);
  const bool releases = before == order::release || before == order::acq_rel;
  const bool acquires = after == order::acquire || after == order::acq_rel;
  require_outcomes(
      two_bits_but(releases && acquires ? "10" : ""),
      [=](world& w) {
        w.x.store(1, order::relaxed);
        fence_unless_relaxed(before);
        w.y.store(1, order::relaxed);
      },
      [=](world& w) {
        w.seen[0] = w.y.load(order::relaxed);
        fence_unless_relaxed(after);
        w.seen[1] = w.x.load(order::relaxed);
      });
}

TEST_CASE("a release fence does not publish a store that follows it") {
  require_outcomes(
      two_bits_but(""),
      [](world& w) {
        sim::fence(order::release);
        w.x.store(1, order::relaxed);
        w.y.store(1, order::relaxed);
      },
      [](world& w) {
        w.seen[0] = w.y.load(order::acquire);
        w.seen[1] = w.x.load(order::relaxed);
      });
}

TEST_CASE("store buffering shows unless stores and loads are sequentially consistent") {
  const order store = GENERATE(order::relaxed, order::release, order::seq_cst);
  const order load = GENERATE(order::relaxed, order::acquire, order::seq_cst);
  CAPTURE(store, load);
  require_outcomes(
      two_bits_but(store == order::seq_cst && load == order::seq_cst ? "00" : ""),
      [=](world& w) {
        w.x.store(1, store);
        w.seen[0] = w.y.load(load);
      },
      [=](world& w) {
        w.y.store(1, store);
        w.seen[1] = w.x.load(load);
      });
}

TEST_CASE("store buffering shows unless both sides have a full fence") {
  const order left = GENERATE(order::relaxed, order::acq_rel, order::seq_cst);
  const order right = GENERATE(order::acq_rel, order::seq_cst);
  CAPTURE(left, right);
  require_outcomes(
      two_bits_but(left == order::seq_cst && right == order::seq_cst ? "00" : ""),
      [=](world& w) {
        w.x.store(1, order::relaxed);
        fence_unless_relaxed(left);
        w.seen[0] = w.y.load(order::relaxed);
      },
      [=](world& w) {
        w.y.store(1, order::relaxed);
        fence_unless_relaxed(right);
        w.seen[1] = w.x.load(order::relaxed);
      });
}

TEST_CASE("two loads of one atomic never go back in time") {
  require_outcomes(
      {"00", "01", "02", "11", "12", "22"},
      [](world& w) {
        w.x.store(1, order::relaxed);
        w.x.store(2, order::relaxed);
      },
      [](world& w) {
        w.seen[0] = w.x.load(order::relaxed);
        w.seen[1] = w.x.load(order::relaxed);
      });
}

TEST_CASE("a load sees its own thread's store or a later one") {
  const auto store_then_load = [](std::size_t side) {
    return [side](world& w) {
      w.x.store(static_cast<int>(side) + 1, order::relaxed);
      w.seen.at(side) = w.x.load(order::relaxed);
    };
  };
  require_outcomes({"11", "12", "22"}, store_then_load(0), store_then_load(1));
}

TEST_CASE("a read-modify-write reads the latest value") {
  require_outcomes(
      {"01", "10"}, [](world& w) { w.seen[0] = w.x.fetch_add(1, order::relaxed); },
      [](world& w) { w.seen[1] = w.x.fetch_add(1, order::relaxed); });
}

TEST_CASE("a read-modify-write continues a release sequence and a store ends it") {
  const bool continues = GENERATE(true, false);
  CAPTURE(continues);
  outcomes allowed{"00", "01", "11", "21"};
  if (!continues) allowed.insert("20");
  require_outcomes(
      allowed,
      [](world& w) {
        w.x.store(1, order::relaxed);
        w.y.store(1, order::release);
      },
      [=](world& w) {
        if (w.y.load(order::relaxed) != 1) return;
        if (continues) {
          w.y.fetch_add(1, order::relaxed);
        } else {
          w.y.store(2, order::relaxed);
        }
      },
      [](world& w) {
        w.seen[0] = w.y.load(order::acquire);
        w.seen[1] = w.x.load(order::relaxed);
      });
}

TEST_CASE("two readers may disagree on the order of stores unless all is sequentially consistent") {
  const bool consistent = GENERATE(true, false);
  CAPTURE(consistent);
  const order store = consistent ? order::seq_cst : order::release;
  const order load = consistent ? order::seq_cst : order::acquire;
  bool disagreed = false;
  const auto result = sim::check({.schedules = 20'000}, [&] {
    world w;
    sim::thread write_x([&] { w.x.store(1, store); });
    sim::thread write_y([&] { w.y.store(1, store); });
    bool x_first = false;
    sim::thread reader([&] { x_first = w.x.load(load) == 1 && w.y.load(load) == 0; });
    const bool y_first = w.y.load(load) == 1 && w.x.load(load) == 0;
    for (sim::thread* each : {&write_x, &write_y, &reader}) each->join();
    disagreed = disagreed || (x_first && y_first);
  });
  REQUIRE_FALSE(result.failed);
  REQUIRE(disagreed == !consistent);
}

TEST_CASE("starting and joining a thread order its accesses") {
  const auto result = sim::check({.schedules = 1000}, [] {
    world w;
    w.x.store(1, order::relaxed);
    sim::thread child([&] { w.y.store(w.x.load(order::relaxed) + 1, order::relaxed); });
    child.join();
    sim::expect(w.y.load(order::relaxed) == 2);
  });
  REQUIRE_FALSE(result.failed);
}

}  // namespace memory_model
}  // namespace
