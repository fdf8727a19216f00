#include <txsync/containers/counter.hpp>

#include <algorithm>
#include <array>
#include <cstdint>
#include <limits>

#include "containers/fixtures.hpp"

namespace txsync_test::counters {

// More than two blocks of cells.
constexpr int many_threads = 40;

TEST_CASE("a counter follows an integer through rollbacks") {
  txsync::counter sum = -5;
  run_against_model<switching_lock, std::int64_t>(
      [&](auto& tx, std::int64_t& added, auto& random) {
        const auto amount = static_cast<std::int64_t>(random() % 100) - 50;
        sum.add(tx, amount);
        added += amount;
      },
      [&](auto& tx, std::int64_t added) { REQUIRE(sum.load(tx) == added - 5); });
}

TEST_CASE("a counter wraps around") {
  using limits = std::numeric_limits<std::int64_t>;
  txsync::counter sum(limits::max());
  htm_runner().commit([&](htm_handle& tx) {
    sum.add(tx, 1);
    CHECK(sum.load(tx) == limits::min());
    sum.add(tx, limits::min());
    CHECK(sum.load(tx) == 0);
  });
}

TEMPLATE_LIST_TEST_CASE("a counter loses no add, and shows no half of a section", "", all_locks) {
  runner<TestType> run;
  txsync::counter sum;
  std::atomic<int> odd_sums = 0;
  const long steps = hammer(3, [&](int index) {
    run.commit([&](auto& tx) {
      if (index == 0 && sum.load(tx) % 2 != 0) ++odd_sums;
      sum.add(tx, 1);
      sum.add(tx, 1);
    });
  });
  CHECK(odd_sums == 0);
  run.commit([&](auto& tx) { CHECK(sum.load(tx) == 2 * steps); });
}

TEST_CASE("on htm any number of sections add side by side") {
  htm_runner run;
  std::array<txsync::counter, 4> sums;
  CHECK(std::any_of(sums.begin(), sums.end(), [&](txsync::counter& sum) {
    const bool overlapped =
        all_overlap(run, many_threads, [&](htm_handle& tx, int /*index*/) { sum.add(tx, 1); });
    run.commit([&](htm_handle& tx) { CHECK(sum.load(tx) == 2 * many_threads); });
    return overlapped;
  }));
}

TEST_CASE("an add that extends a counter is undone with its section") {
  htm_runner run;
  txsync::counter sum;
  std::atomic<int> faults = 0;
  as_late_writer([&] {
    const auto doomed = [&](htm_handle& tx) {
      txsync::counter local;
      local.add(tx, 1);
      sum.add(tx, local.load(tx));
      if (sum.load(tx) == 1) throw failure{};
    };
    if (!fails([&] { run.commit(doomed); })) ++faults;
    run.run_twice([&](htm_handle& tx) { sum.add(tx, 5); });
  });
  CHECK(faults == 0);
  run.commit([&](htm_handle& tx) { CHECK(sum.load(tx) == 5); });
}

TEST_CASE("retry wakes for an add, even to a cell that is new") {
  htm_runner run;
  txsync::counter sum;
  std::atomic<std::int64_t> seen = -1;
  thread_group sleeper([&] {
    run.commit([&](htm_handle& tx) {
      seen = sum.load(tx);
      if (seen < 3) tx.retry();
    });
  });
  // The first sleep ends at any commit. The later ones are on what was loaded.
  const auto add_after = [&](std::int64_t before) {
    await([&] { return seen == before; });
    linger();
    run.commit([&](htm_handle& tx) { sum.add(tx, 1); });
  };
  add_after(0);
  add_after(1);
  as_late_writer([&] { add_after(2); });
  sleeper.join();
  CHECK(seen == 3);
}

}  // namespace txsync_test::counters
