#include <array>
#include <deque>
#include <stdexcept>
#include <vector>

#include "containers/fixtures.hpp"

namespace txsync_test::queues {

using strings = txsync::queue<std::string>;

TEMPLATE_LIST_TEST_CASE("a queue follows std::deque through rollbacks", "", all_locks) {
  using model = std::deque<std::string>;
  const std::size_t capacity = GENERATE(std::size_t{1}, std::size_t{5}, strings::unbounded);
  strings queue(capacity);
  run_against_model<TestType, model>(
      [&](auto& tx, model& expected, std::mt19937& random) {
        const auto choice = random() % 100;
        if (choice == 0) {
          queue.clear(tx);
          expected.clear();
        } else if (choice < 55) {
          const std::string value = text(random());
          const bool fits = expected.size() < capacity;
          REQUIRE(queue.try_push(tx, value) == fits);
          if (fits) expected.push_back(value);
        } else if (expected.empty()) {
          REQUIRE(!queue.try_pop(tx));
        } else {
          REQUIRE(queue.front(tx) == expected.front());
          REQUIRE(queue.pop(tx) == expected.front());
          expected.pop_front();
        }
      },
      [&](auto& tx, const model& expected) {
        REQUIRE(queue.size(tx) == expected.size());
        REQUIRE(queue.empty(tx) == expected.empty());
        REQUIRE(queue.capacity(tx) == capacity);
      });
}

TEMPLATE_LIST_TEST_CASE("producers and consumers wait for each other", "", all_locks) {
  constexpr unsigned long each = 300;
  const std::size_t capacity = GENERATE(std::size_t{1}, std::size_t{4}, strings::unbounded);
  runner<TestType> run;
  strings queue(capacity);
  std::array<std::vector<unsigned long>, 2> received;
  std::atomic<bool> overfull = false;
  run_together(4, [&](int index) {
    const auto side = static_cast<unsigned long>(index % 2);
    for (unsigned long count = 0; count < each; ++count) {
      std::string value = std::to_string(side * each + count);
      run.commit([&](auto& tx) {
        if (index < 2) {
          queue.push(tx, std::move(value));
        } else {
          value = queue.pop(tx);
        }
        if (count % 16 == 0 && queue.size(tx) > capacity) overfull = true;
      });
      if (index >= 2) received.at(side).push_back(std::stoul(value));
    }
  });
  CHECK(!overfull);
  std::vector<int> times_seen(2 * each);
  for (const auto& values : received) {
    std::array<unsigned long, 2> least_next{};
    for (const unsigned long value : values) {
      REQUIRE(value >= std::exchange(least_next.at(value / each), value + 1));
      ++times_seen.at(value);
    }
  }
  CHECK(times_seen == std::vector<int>(2 * each, 1));
}

TEMPLATE_LIST_TEST_CASE("one push or pop wakes one of many sleepers", "", all_locks) {
  constexpr int sleepers = 6;
  const bool consume = GENERATE(true, false);
  runner<TestType> run;
  txsync::queue<int> queue(1);
  const auto call = [&](auto& tx, bool pops) {
    pops ? static_cast<void>(queue.pop(tx)) : queue.push(tx, 1);
  };
  if (!consume) run.commit([&](auto& tx) { call(tx, false); });
  std::atomic<int> runs = 0;
  std::atomic<int> served = 0;
  thread_group threads;
  for (int each = 0; each < sleepers; ++each) {
    threads.start([&] {
      run.commit([&](auto& tx) {
        tx.retry_for(1ms);  // so that it has noted its loads when it comes to wait
        if (tx.status().reason == txsync::restart_reason::retry) ++runs;
        call(tx, consume);
      });
      ++served;
    });
    await([&] { return runs > each; });
    linger();
  }
  for (int round = 1; round <= sleepers; ++round) {
    run.commit([&](auto& tx) { call(tx, !consume); });
    await([&] { return served == round; });
    linger();
  }
  threads.join();
  // A herd would make 27 runs. A sleeper that loses a conflict wakes one more.
  CHECK(runs <= 3 * sleepers);
}

TEMPLATE_LIST_TEST_CASE("a woken consumer that takes nothing wakes the next", "", all_locks) {
  const bool throws = GENERATE(true, false);
  runner<TestType> run;
  txsync::queue<int> queue;
  std::atomic<int> waiting = 0;
  std::atomic<bool> gives_up = false;
  int taken = 0;
  const auto consume = [&](bool fickle) {
    run.commit([&](auto& tx) {
      tx.retry_for(1ms);
      if (fickle && gives_up && !throws) return;
      ++waiting;
      const int item = queue.pop(tx);
      if (fickle) throw failure{};
      taken = item;
    });
  };
  thread_group threads([&] { fails([&] { consume(true); }); });
  await([&] { return waiting >= 1; });
  linger();
  threads.start([&] { consume(false); });
  await([&] { return waiting >= 2; });
  linger();
  gives_up = true;
  run.commit([&](auto& tx) { queue.push(tx, 7); });
  threads.join();
  CHECK(taken == 7);
}

// Whether `call` retries.
bool blocks(htm_handle& tx, const htm_runner::body& call) {
  return tx.or_else(
      [&](htm_handle& branch) {
        call(branch);
        return false;
      },
      [](htm_handle&) { return true; });
}

TEST_CASE("a queue's blocking calls retry when it is empty or full") {
  strings queue(1);
  std::string item = "item";
  htm_runner().commit([&](htm_handle& outer) {
    CHECK(blocks(outer, [&](auto& tx) { queue.pop(tx); }));
    CHECK(blocks(outer, [&](auto& tx) { queue.pop_into(tx, item); }));
    CHECK(blocks(outer, [&](auto& tx) { static_cast<void>(queue.front(tx)); }));
    CHECK(!blocks(outer, [&](auto& tx) { queue.emplace(tx, 3U, 'x'); }));
    CHECK(blocks(outer, [&](auto& tx) { queue.push(tx, item); }));
    CHECK(blocks(outer, [&](auto& tx) { queue.push_from(tx, item); }));
    CHECK(queue.try_front(outer).value_or("") == "xxx");
  });
  CHECK(item == "item");
  CHECK_THROWS_AS(strings(0), std::invalid_argument);
}

TEST_CASE("a queue loses nothing when the body runs twice") {
  htm_runner run;
  strings queue;
  std::string pushed = text(1);
  std::string emplaced = text(2);
  run.run_twice([&](auto& tx) {
    queue.push(tx, std::move(pushed));
    queue.emplace(tx, std::move(emplaced));
  });
  run.run_twice([&](auto& tx) {
    CHECK(queue.pop(tx) == text(1));
    CHECK(queue.pop(tx) == text(2));
  });
}

TEST_CASE("a rollback gives a move-only element back") {
  htm_runner run;
  txsync::queue<std::unique_ptr<int>> first;
  txsync::queue<std::unique_ptr<int>> second(2);
  auto item = std::make_unique<int>(5);
  const int* const address = item.get();

  run.roll_back([&](auto& tx) { first.push_from(tx, item); });
  REQUIRE(item.get() == address);

  run.run_twice([&](htm_handle& outer) {
    REQUIRE(blocks(outer, [&](auto& tx) {
      second.push_from(tx, item);
      tx.retry();
    }));
    first.push_from(outer, item);
    first.push(outer, std::make_unique<int>(6));
  });
  REQUIRE(item == nullptr);

  run.run_twice([&](auto& tx) {
    first.pop_into(tx, item);
    second.push_from(tx, item);
  });
  run.commit([&](auto& tx) {
    CHECK(*first.front(tx) == 6);
    CHECK(second.size(tx) == 1);
    second.pop_into(tx, item);
  });
  CHECK(item.get() == address);
}

TEST_CASE("a queue survives a failed copy and destroys each element once") {
  const std::size_t capacity = GENERATE(std::size_t{3}, strings::unbounded);
  {
    htm_runner run;
    txsync::queue<fragile> queue(capacity);
    run.commit([&](auto& tx) { queue.emplace(tx, 1); });
    CHECK(fail_each_copy([&](auto& tx) { queue.push(tx, fragile(2)); },
                         [&](auto& tx) { CHECK(queue.size(tx) == 1); }) > 0);
    run.roll_back([&](auto& tx) {
      queue.clear(tx);
      queue.emplace(tx, 3);
    });
    CHECK(fragile::live == 2);
    run.commit([&](auto& tx) { CHECK(queue.pop(tx).value == 1); });
    CHECK(fragile::live == 1);
  }
  CHECK(fragile::live == 0);
}

TEST_CASE("on htm a producer and a consumer do not conflict") {
  const std::size_t capacity = GENERATE(std::size_t{2}, strings::unbounded);
  // Two lines can share a stripe by chance, so each round has a queue at another address.
  std::deque<strings> queues;
  int conflicts = 0;
  htm_runner run;
  for (int round = 0; round < 10; ++round) {
    strings& queue = queues.emplace_back(capacity);
    run.commit([&](auto& tx) { queue.push(tx, "first"); });
    const bool overlapped =
        run.overlap([&](auto& tx) { queue.push(tx, "second"); }, [&](auto& tx) { queue.pop(tx); });
    conflicts += overlapped ? 0 : 1;
  }
  CHECK(conflicts <= 2);
}

}  // namespace txsync_test::queues
