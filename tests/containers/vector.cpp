#include <txsync/containers/priority_queue.hpp>
#include <txsync/containers/vector.hpp>

#include <algorithm>
#include <deque>
#include <stdexcept>
#include <vector>

#include "containers/fixtures.hpp"

namespace txsync_test::vectors {

using handle = switching_lock::transaction;
using any_runner = runner<switching_lock>;
using numbers = txsync::vector<unsigned long>;
using strings = txsync::vector<std::string>;

template <class T>
std::vector<T> contents(handle& tx, const txsync::vector<T>& real) {
  std::vector<T> found;
  real.for_each(tx, [&](const T& each) { found.push_back(each); });
  return found;
}

template <class T>
void follow_model(T (*make)(unsigned long)) {
  using model = std::vector<T>;
  txsync::vector<T> real;
  const auto step = [&](handle& tx, model& expected, std::mt19937& random) {
    const auto choice = random() % 100;
    const T value = make(random() % 50);
    const std::size_t index = random() % (expected.size() + 1);
    const auto position = expected.begin() + static_cast<std::ptrdiff_t>(index);
    if (choice == 0) {
      real.clear(tx);
      expected.clear();
    } else if (choice < 4) {
      real.resize(tx, index + 3, value);
      expected.resize(index + 3, value);
    } else if (choice < 7) {
      const auto unwanted = [&](const T& each) { return each < value; };
      REQUIRE(real.erase_if(tx, unwanted) == std::erase_if(expected, unwanted));
    } else if (choice < 10) {
      real.reserve(tx, 2 * index);
      REQUIRE(real.capacity(tx) >= 2 * index);
    } else if (choice < 15) {
      real.shrink_to_fit(tx);
      REQUIRE(real.capacity(tx) == expected.size());
    } else if (choice < 35) {
      real.insert(tx, index, value);
      expected.insert(position, value);
    } else if (choice < 55 || index == expected.size()) {
      real.push_back(tx, value);
      expected.push_back(value);
    } else if (choice < 65) {
      real.push_back(tx, real.at(tx, index));
      expected.push_back(T(*position));
    } else if (choice < 73) {
      REQUIRE(real.back(tx) == expected.back());
      real.pop_back(tx);
      expected.pop_back();
    } else if (choice < 81) {
      real.erase(tx, index);
      expected.erase(position);
    } else if (choice < 90) {
      real.set(tx, index, value);
      *position = value;
    } else {
      real.modify(tx, index, [&](T& each) { each = (std::max)(each, value); });
      *position = (std::max)(*position, value);
      REQUIRE(real.front(tx) == expected.front());
    }
  };
  run_against_model<switching_lock, model>(step, [&](handle& tx, const model& expected) {
    REQUIRE(real.size(tx) == expected.size());
    REQUIRE(real.empty(tx) == expected.empty());
    REQUIRE(static_cast<bool>(contents(tx, real) == expected));
  });
}

TEST_CASE("a vector follows std::vector through rollbacks") {
  follow_model<unsigned long>([](unsigned long number) { return number; });
  follow_model<std::string>(text);
}

TEST_CASE("a vector is constructed as std::vector is") {
  const numbers zeros(2);
  const numbers sevens(2, 7);
  const strings listed{"a", "b"};
  txsync::vector<bool> flags(2, true);
  any_runner().commit([&](handle& tx) {
    CHECK(contents(tx, zeros) == std::vector<unsigned long>{0, 0});
    CHECK(contents(tx, sevens) == std::vector<unsigned long>{7, 7});
    CHECK(contents(tx, listed) == std::vector<std::string>{"a", "b"});
    CHECK(&flags.at(tx, 1) == &flags.at(tx, 0) + 1);
    int visits = 0;
    listed.for_each(tx, [&](const std::string&) { return ++visits == 0; });
    CHECK(visits == 1);
  });

  fragile::copies_until_failure = 2;
  CHECK(fails([] { static_cast<void>(txsync::vector<fragile>(4, fragile(1))); }));
  CHECK(fragile::live == 0);
}

TEST_CASE("a vector refuses an element that it does not have") {
  numbers real;
  unsigned long outside = 0;
  any_runner().commit([&](handle& tx) {
    CHECK_THROWS_AS(real.front(tx), std::out_of_range);
    CHECK_THROWS_AS(real.back(tx), std::out_of_range);
    CHECK_THROWS_AS(real.pop_back(tx), std::out_of_range);
    CHECK_THROWS_AS(real.pop_back_into(tx, outside), std::out_of_range);
    real.resize(tx, 1);
    CHECK_THROWS_AS(real.at(tx, 1), std::out_of_range);
    CHECK_THROWS_AS(real.set(tx, 1, 5), std::out_of_range);
    CHECK_THROWS_AS(real.erase(tx, 1), std::out_of_range);
    CHECK_THROWS_AS(real.insert(tx, 2, 5), std::out_of_range);
    CHECK_THROWS_AS(real.reserve(tx, ~std::size_t{0}), std::length_error);
    CHECK_THROWS_AS(real.resize(tx, ~std::size_t{0}), std::length_error);
    CHECK(contents(tx, real) == std::vector<unsigned long>{0});
  });
}

TEST_CASE("a vector grows seldom, and references outlast it") {
  numbers plain{7};
  strings boxed{text(7)};
  any_runner().commit([&](handle& tx) {
    const unsigned long& number = plain.front(tx);
    const std::string& string = boxed.front(tx);
    int growths = 0;
    for (int each = 0; each < 1000; ++each) {
      const std::size_t before = plain.capacity(tx);
      plain.push_back(tx, number);
      boxed.push_back(tx, string);
      growths += plain.capacity(tx) != before ? 1 : 0;
    }
    CHECK(growths <= 10);
    CHECK(plain.back(tx) == 7);
    CHECK(boxed.back(tx) == text(7));
  });
}

TEST_CASE("a vector gives a move-only element back") {
  any_runner run;
  txsync::vector<std::unique_ptr<int>> real(1);
  auto item = std::make_unique<int>(5);
  const int* const address = item.get();

  run.commit([&](handle& tx) {
    CHECK_THROWS_AS(real.insert_from(tx, 2, item), std::out_of_range);
    CHECK_THROWS_AS(real.insert(tx, 2, std::move(item)), std::out_of_range);
    CHECK_THROWS_AS(real.set(tx, 1, std::move(item)), std::out_of_range);
  });
  run.roll_back([&](handle& tx) { real.push_back_from(tx, item); });
  REQUIRE(item.get() == address);

  run.run_twice([&](handle& tx) {
    real.insert_from(tx, 0, item);
    real.set(tx, 1, std::make_unique<int>(6));
  });
  run.roll_back([&](handle& tx) { real.pop_back_into(tx, item); });
  REQUIRE(item == nullptr);
  run.run_twice([&](handle& tx) { real.extract_into(tx, 0, item); });
  CHECK(item.get() == address);
  run.commit([&](handle& tx) { CHECK(*real.front(tx) == 6); });
}

struct node {
  txsync::vector<node> children;
  txsync::queue<node> later;
  txsync::priority_queue<node> ranked;
  txsync::var<int> label;
};

TEST_CASE("a struct can hold containers of itself") {
  any_runner run;
  node root;
  const auto grow = [&](handle& tx) {
    root.children.emplace_back(tx);
    node& child = root.children.back(tx);
    child.children.resize(tx, 5);
    child.later.emplace(tx);
    tx.store(child.children.at(tx, 4).label, 7);
  };
  run.roll_back(grow);
  run.run_twice(grow);
  run.commit([&](handle& tx) {
    REQUIRE(root.children.size(tx) == 1);
    node& child = root.children.front(tx);
    CHECK(tx.load(child.children.back(tx).label) == 7);
    CHECK(child.later.front(tx).ranked.empty(tx));
    root.children.pop_back(tx);
  });
}

TEST_CASE("a retry after growth wakes for the element that it read") {
  any_runner run;
  numbers real{0};
  std::atomic<int> runs = 0;
  thread_group sleeper([&] {
    run.commit([&](handle& tx) {
      tx.retry_for(1ms);  // so that it has noted its loads when it comes to wait
      real.push_back(tx, 5);
      ++runs;
      if (real.at(tx, 0) == 0) tx.retry();
    });
  });
  await([&] { return runs != 0; });
  linger();
  run.commit([&](handle& tx) { real.set(tx, 0, 1); });
  sleeper.join();
  run.commit([&](handle& tx) { CHECK(contents(tx, real) == std::vector<unsigned long>{1, 5}); });
}

TEMPLATE_LIST_TEST_CASE("threads change a vector while it grows", "", all_locks) {
  runner<TestType> run;
  numbers real{0, 0};
  const long steps = hammer(3, [&](int index) {
    run.commit([&](auto& tx) {
      if (index == 2) return real.push_back(tx, 1);
      const auto own = static_cast<std::size_t>(index);
      real.set(tx, own, real.at(tx, own) + 1);
    });
  });
  run.commit([&](auto& tx) {
    CHECK(real.at(tx, 0) + real.at(tx, 1) + real.size(tx) - 2 == static_cast<std::size_t>(steps));
  });
}

TEST_CASE("on htm changes to distant elements do not conflict") {
  // Two lines can share a stripe by chance, so each round has a vector at another address.
  std::deque<numbers> rounds;
  int conflicts = 0;
  htm_runner run;
  for (int round = 0; round < 10; ++round) {
    numbers& real = rounds.emplace_back(9U);
    const bool overlapped = run.overlap([&](htm_handle& tx) { real.set(tx, 0, 1); },
                                        [&](htm_handle& tx) { real.set(tx, 8, 1); });
    conflicts += overlapped ? 0 : 1;
  }
  CHECK(conflicts <= 2);
}

}  // namespace txsync_test::vectors
