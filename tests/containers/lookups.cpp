// What the maps take as keys and values, and the ends of an ordered one.
#include <string_view>
#include <utility>

#include "containers/fixtures.hpp"

namespace txsync_test::lookups {

struct text_hash {
  using is_transparent = void;
  std::size_t operator()(std::string_view key) const { return std::hash<std::string_view>()(key); }
};

// Becomes a key, but cannot be compared with one.
struct named {
  operator std::string() const { return "b"; }  // NOLINT(google-explicit-constructor)
};

using hashed = txsync::hash_map<std::string, int, text_hash, std::equal_to<>>;
using ordered = txsync::map<std::string, int, std::less<>>;

template <class Map>
constexpr bool takes_views = requires(Map& map, htm_handle& tx) {
  map.contains(tx, std::string_view());
};
static_assert(!takes_views<txsync::map<std::string, int>>);
static_assert(!takes_views<txsync::hash_map<std::string, int, text_hash>>);
static_assert(takes_views<txsync::set<std::string, std::less<>>>);
static_assert(takes_views<txsync::hash_set<std::string, text_hash, std::equal_to<>>>);

// A std::string_view does not convert to a key, so these calls cannot have made one.
TEMPLATE_TEST_CASE("a transparent map looks up what is not a key", "", hashed, ordered) {
  TestType map;
  int taken = 0;
  htm_runner().commit([&](htm_handle& tx) {
    const std::string_view key = "b";
    for (const char* each : {"a", "b", "c"}) map.insert(tx, each, 1);
    CHECK(map.modify(tx, key, [](int& value) { value = 2; }));
    CHECK(map.find(tx, key) == 2);
    CHECK(map.at(tx, key) == 2);
    CHECK(map.count(tx, key) == 1);
    CHECK(map.find(tx, "b") == 2);
    CHECK(map.find(tx, {"bc", 1}) == 2);
    CHECK(map.find(tx, named()) == 2);
    if constexpr (std::is_same_v<TestType, ordered>) {
      CHECK(map.lower_bound(tx, key)->first == "b");
      CHECK(map.upper_bound(tx, key)->first == "c");
      int sum = 0;
      map.for_each(tx, key, "d", [&](const std::string& /*key*/, int value) { sum += value; });
      CHECK(sum == 3);
    }
    CHECK(map.extract_into(tx, key, taken));
    CHECK(!map.contains(tx, key));
    CHECK(map.erase(tx, std::string_view("a")) == 1);
  });
  CHECK(taken == 2);
}

TEST_CASE("a number becomes a key before a transparent comparison sees it") {
  txsync::set<long, std::less<>> set;
  htm_runner().commit([&](htm_handle& tx) {
    for (const long key : {-2, -1, 1}) set.insert(tx, key);
    CHECK(set.contains(tx, 1UL));
  });
}

struct ordered_tree {
  mutable txsync::map<int, ordered_tree> children;
  fragile counted{0};
};

struct hashed_tree {
  mutable txsync::hash_map<int, hashed_tree> children{1};
  fragile counted{0};
};

TEMPLATE_TEST_CASE("a map's value may contain the map", "", ordered_tree, hashed_tree) {
  {
    htm_runner run;
    const TestType root;
    const auto grow = [&](htm_handle& tx) {
      const TestType* each = &root;
      for (int depth = 0; depth < 3; ++depth) {
        each->children.try_emplace(tx, depth);
        each = &each->children.at(tx, depth);
      }
    };
    run.roll_back(grow);
    CHECK(fragile::live == 1);
    run.commit(grow);
    CHECK(fragile::live == 4);
    run.commit([&](htm_handle& tx) { root.children.at(tx, 0).children.erase(tx, 1); });
    CHECK(fragile::live == 2);
  }
  CHECK(fragile::live == 0);
}

TEST_CASE("a section waits for a map's first entry, or takes another branch") {
  htm_runner run;
  ordered map;
  const auto take = [&](htm_handle& tx) {
    const auto entry = map.pop_first(tx);
    if (!entry) tx.retry();
    return entry->second;
  };
  run.commit([&](htm_handle& tx) { CHECK(tx.or_else(take, [](auto&) { return 0; }) == 0); });
  int taken = 0;
  thread_group sleeper([&] { run.commit([&](htm_handle& tx) { taken = take(tx); }); });
  linger();
  run.commit([&](htm_handle& tx) {
    for (const int value : {2, 1, 3}) map.insert(tx, std::to_string(value), value);
  });
  sleeper.join();
  CHECK(taken == 1);
  run.commit([&](htm_handle& tx) {
    CHECK((map.first(tx) == std::pair<std::string, int>("2", 2)));
    CHECK((map.last(tx) == std::pair<std::string, int>("3", 3)));
  });
}

}  // namespace txsync_test::lookups
