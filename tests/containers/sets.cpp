#include <algorithm>
#include <array>
#include <optional>
#include <set>
#include <vector>

#include "containers/fixtures.hpp"

namespace txsync_test::sets {

using model = std::set<long>;
using keys = std::vector<long>;

// Sixteen keys share each hash, so that buckets overflow.
struct coarse_hash {
  std::size_t operator()(long key) const { return static_cast<std::size_t>(key >> 4); }
};

long random_key(std::mt19937& random) { return static_cast<long>(random() % 300); }

void random_call(auto& set, auto& tx, model& expected, std::mt19937& random) {
  const long key = random_key(random);
  const auto choice = random() % 1000;
  if (choice == 0) {
    set.clear(tx);
    expected.clear();
  } else if (choice < 20) {
    const auto unwanted = [&](long each) { return (each + key) % (2 + key % 16) == 0; };
    REQUIRE(set.erase_if(tx, unwanted) == std::erase_if(expected, unwanted));
  } else if (choice < 350) {
    REQUIRE(set.insert(tx, key) == expected.insert(key).second);
  } else if (choice < 700) {
    REQUIRE(set.emplace(tx, key) == expected.emplace(key).second);
  } else if (choice < 900) {
    REQUIRE(set.erase(tx, key) == expected.erase(key));
  } else {
    REQUIRE(set.count(tx, key) == expected.count(key));
  }
}

keys contents(const auto& set, auto& tx) {
  keys seen;
  set.for_each(tx, [&](long key) { seen.push_back(key); });
  REQUIRE(set.size(tx) == seen.size());
  REQUIRE(set.empty(tx) == seen.empty());
  return seen;
}

TEST_CASE("a hash_set follows std::set through rollbacks") {
  txsync::hash_set<long, coarse_hash> set(1);
  run_against_model<switching_lock, model>(
      [&](auto& tx, model& expected, auto& random) { random_call(set, tx, expected, random); },
      [&](auto& tx, const model& expected) {
        keys actual = contents(set, tx);
        std::sort(actual.begin(), actual.end());
        REQUIRE((actual == keys(expected.begin(), expected.end())));
      });
}

TEST_CASE("a set follows std::set through rollbacks") {
  txsync::set<long> set;
  std::mt19937 bounds(3);
  const auto key_at = [](const model& all, model::const_iterator place) {
    return place == all.end() ? std::nullopt : std::optional(*place);
  };
  const auto last_of = [](const model& all) { return std::prev(all.end(), all.empty() ? 0 : 1); };
  run_against_model<switching_lock, model>(
      [&](auto& tx, model& expected, auto& random) {
        if (random() % 16 != 0) return random_call(set, tx, expected, random);
        const bool is_first = random() % 2 == 0;
        const auto end = is_first ? expected.begin() : last_of(expected);
        REQUIRE(((is_first ? set.pop_first(tx) : set.pop_last(tx)) == key_at(expected, end)));
        if (!expected.empty()) expected.erase(end);
      },
      [&](auto& tx, const model& expected) {
        REQUIRE((contents(set, tx) == keys(expected.begin(), expected.end())));
        REQUIRE((set.first(tx) == key_at(expected, expected.begin())));
        REQUIRE((set.last(tx) == key_at(expected, last_of(expected))));
        const long from = random_key(bounds);
        const long until = from + random_key(bounds);
        REQUIRE((set.lower_bound(tx, from) == key_at(expected, expected.lower_bound(from))));
        REQUIRE((set.upper_bound(tx, from) == key_at(expected, expected.upper_bound(from))));
        keys range;
        set.for_each(tx, from, until, [&](long key) { range.push_back(key); });
        REQUIRE((range == keys(expected.lower_bound(from), expected.lower_bound(until))));
      });
}

TEST_CASE("a set takes keys that only move, and copies all others") {
  htm_runner run;
  txsync::set<std::unique_ptr<int>> owners;
  txsync::hash_set<std::string> words;
  std::string word = text(1);
  run.run_twice([&](htm_handle& tx) {
    CHECK(owners.insert(tx, std::make_unique<int>(1)));
    CHECK(owners.emplace(tx));
    words.emplace(tx, std::move(word));
    CHECK(words.emplace(tx, 3U, 'x'));
    CHECK(!words.insert(tx, "xxx"));
  });
  run.commit([&](htm_handle& tx) {
    CHECK(words.contains(tx, text(1)));
    CHECK(owners.erase_if(tx, [](const auto& each) { return each == nullptr; }) == 1);
    CHECK(owners.size(tx) == 1);
  });
}

TEST_CASE("on htm many sections insert and erase side by side") {
  constexpr int threads = 20;
  htm_runner run;
  std::array<txsync::hash_set<int>, 4> sets;
  CHECK(std::any_of(sets.begin(), sets.end(), [&](txsync::hash_set<int>& set) {
    run.commit([&](htm_handle& tx) { set.reserve(tx, 4096); });
    const bool overlapped = all_overlap(run, threads, [&](htm_handle& tx, int index) {
      set.erase(tx, index);
      set.insert(tx, index);
    });
    run.commit([&](htm_handle& tx) { CHECK(set.size(tx) == threads); });
    return overlapped;
  }));
}

}  // namespace txsync_test::sets
