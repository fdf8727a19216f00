#include <txsync/containers/priority_queue.hpp>

#include <queue>
#include <utility>

#include "containers/fixtures.hpp"

namespace txsync_test::priority_queues {

using handle = switching_lock::transaction;
using any_runner = runner<switching_lock>;
using job = std::pair<int, int>;

static_assert(txsync::detail::fits_in_slot<job>);

template <class T, class Compare>
void follow_model(T (*make)(unsigned long)) {
  using model = std::priority_queue<T, std::vector<T>, Compare>;
  txsync::priority_queue<T, Compare> real;
  const auto step = [&](handle& tx, model& expected, std::mt19937& random) {
    const auto choice = random() % 200;
    if (choice == 0) {
      real.clear(tx);
      expected = {};
    } else if (choice < 110) {
      const T value = make(random() % 60);
      real.push(tx, value);
      expected.push(value);
    } else if (expected.empty()) {
      REQUIRE(!real.try_top(tx).has_value());
      REQUIRE(!real.try_pop(tx).has_value());
    } else {
      REQUIRE(static_cast<bool>(real.top(tx) == expected.top()));
      REQUIRE(static_cast<bool>(real.pop(tx) == expected.top()));
      expected.pop();
    }
  };
  run_against_model<switching_lock, model>(step, [&](handle& tx, const model& expected) {
    REQUIRE(real.size(tx) == expected.size());
    REQUIRE(real.empty(tx) == expected.empty());
  });
}

TEST_CASE("a priority queue follows std::priority_queue through rollbacks") {
  follow_model<job, std::less<job>>(
      [](unsigned long number) { return job(static_cast<int>(number / 8), number % 8 == 0); });
  follow_model<std::string, std::greater<>>(text);
}

TEST_CASE("a priority queue's top outlasts pushes") {
  txsync::priority_queue<job> plain;
  txsync::priority_queue<std::string, std::greater<>> boxed;
  any_runner().commit([&](handle& tx) {
    plain.emplace(tx, 0, 0);
    boxed.push(tx, "z");
    const job& first_job = plain.top(tx);
    const std::string& first_string = boxed.top(tx);
    for (int each = 1; each < 10; ++each) {
      plain.push(tx, {each, 0});
      boxed.push(tx, "a");
    }
    CHECK(first_job.first == 0);
    CHECK(first_string == "z");
  });
}

TEST_CASE("a priority queue gives a move-only element back") {
  using pointer = std::unique_ptr<int>;
  any_runner run;
  txsync::priority_queue<pointer, bool (*)(const pointer&, const pointer&)> real(
      [](const pointer& left, const pointer& right) { return *left < *right; });
  auto item = std::make_unique<int>(5);
  const int* const address = item.get();

  run.run_twice([&](handle& tx) { real.push(tx, std::make_unique<int>(4)); });
  run.roll_back([&](handle& tx) { real.push_from(tx, item); });
  REQUIRE(item.get() == address);
  run.run_twice([&](handle& tx) { real.push_from(tx, item); });
  run.roll_back([&](handle& tx) { real.pop_into(tx, item); });
  REQUIRE(item == nullptr);
  run.run_twice([&](handle& tx) { real.pop_into(tx, item); });
  CHECK(item.get() == address);
  run.commit([&](handle& tx) { CHECK(*real.top(tx) == 4); });
}

template <class Lock>
void share_jobs() {
  constexpr int each = 300;
  runner<Lock> run;
  txsync::priority_queue<int> real;
  std::vector<std::atomic<int>> times_seen(2 * each);
  std::atomic<bool> disordered = false;
  run_together(4, [&](int index) {
    for (int count = 0; count < each; ++count) {
      int value = count * 7 % each * 2 + index;
      run.commit([&](auto& tx) {
        if (index < 2) return real.push(tx, value);
        value = real.pop(tx);
        if (real.try_top(tx).value_or(-1) > value) disordered = true;
      });
      if (index >= 2) ++times_seen.at(static_cast<std::size_t>(value));
    }
  });
  CHECK(!disordered);
  for (const auto& times : times_seen) REQUIRE(times == 1);
}

TEMPLATE_LIST_TEST_CASE("threads share a priority queue", "", all_locks) { share_jobs<TestType>(); }

// Its readers may run beside a writer, and the heap is read without barriers.
TEST_CASE("threads share a priority queue under store_first") { share_jobs<store_first_lock>(); }

}  // namespace txsync_test::priority_queues
