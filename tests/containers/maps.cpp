#include <algorithm>
#include <array>
#include <map>
#include <stdexcept>
#include <vector>

#include "containers/fixtures.hpp"

namespace txsync_test::maps {

// Leaves a key's low bits out, so that some keys share a hash and buckets overflow.
struct coarse_hash {
  int ignored_bits = 0;
  std::size_t operator()(long key) const { return static_cast<std::size_t>(key >> ignored_bits); }
};

using hashed = txsync::hash_map<long, std::string, coarse_hash>;
using ordered = txsync::map<long, std::string>;
using model = std::map<long, std::string>;
using entries = std::vector<std::pair<long, std::string>>;

constexpr unsigned long key_range = 300;

long random_key(std::mt19937& random) { return static_cast<long>(random() % key_range); }

void random_call(auto& map, auto& tx, model& expected, std::mt19937& random) {
  const long key = random_key(random);
  const std::string value = text(random());
  const auto choice = random() % 1000;
  const bool present = expected.contains(key);
  if (choice == 0) {
    map.clear(tx);
    expected.clear();
  } else if (choice < 250) {
    REQUIRE(map.insert(tx, {key, value}) == expected.insert({key, value}).second);
  } else if (choice < 450) {
    REQUIRE(map.insert_or_assign(tx, key, value) == expected.insert_or_assign(key, value).second);
  } else if (choice < 750) {
    REQUIRE(map.erase(tx, key) == expected.erase(key));
  } else if (choice < 850) {
    REQUIRE(map.modify(tx, key, [](std::string& old) { old += '!'; }) == present);
    if (present) expected[key] += '!';
  } else {
    REQUIRE(map.count(tx, key) == expected.count(key));
    REQUIRE(map.find(tx, key).value_or("none") == (present ? expected[key] : "none"));
  }
}

struct collector {
  void operator()(long key, const std::string& value) { seen.emplace_back(key, value); }
  entries seen;
};

entries contents(const auto& map, auto& tx) {
  collector all;
  map.for_each(tx, all);
  REQUIRE(map.size(tx) == all.seen.size());
  REQUIRE(map.empty(tx) == all.seen.empty());
  return all.seen;
}

TEMPLATE_LIST_TEST_CASE("a hash_map follows std::map through rollbacks", "", all_locks) {
  hashed map(1, coarse_hash{GENERATE(0, 4)});
  run_against_model<TestType, model>(
      [&](auto& tx, model& expected, auto& random) { random_call(map, tx, expected, random); },
      [&](auto& tx, const model& expected) {
        entries actual = contents(map, tx);
        std::sort(actual.begin(), actual.end());
        REQUIRE((actual == entries(expected.begin(), expected.end())));
      });
}

TEMPLATE_LIST_TEST_CASE("a map follows std::map through rollbacks", "", all_locks) {
  ordered map;
  std::mt19937 bounds(3);
  run_against_model<TestType, model>(
      [&](auto& tx, model& expected, auto& random) { random_call(map, tx, expected, random); },
      [&](auto& tx, const model& expected) {
        REQUIRE((contents(map, tx) == entries(expected.begin(), expected.end())));
        const auto same = [&](const auto& entry, model::const_iterator wanted) {
          return wanted == expected.end() ? !entry : entry == entries::value_type(*wanted);
        };
        const long first = random_key(bounds);
        const long last = random_key(bounds);
        REQUIRE(same(map.lower_bound(tx, first), expected.lower_bound(first)));
        REQUIRE(same(map.upper_bound(tx, first), expected.upper_bound(first)));
        collector range;
        map.for_each(tx, first, last, range);
        REQUIRE((range.seen == entries(expected.lower_bound(first),
                                       expected.lower_bound(std::max(first, last)))));
      });
}

TEMPLATE_TEST_CASE("upsert and erase_if follow std::map through rollbacks", "", hashed, ordered) {
  TestType map;
  run_against_model<switching_lock, model>(
      [&](auto& tx, model& expected, auto& random) {
        const long key = random_key(random);
        if (random() % 32 != 0) {
          const bool is_new = !expected.contains(key);
          REQUIRE(map.upsert(tx, key, text(0), [](std::string& old) { old += '?'; }) == is_new);
          expected[key] += is_new ? text(0) : "?";
          return;
        }
        const auto unwanted = [&](long each, const std::string& value) {
          return (each + value.back()) % (2 + key % 16) == 0;
        };
        const auto removed = std::erase_if(
            expected, [&](const auto& each) { return unwanted(each.first, each.second); });
        REQUIRE(map.erase_if(tx, unwanted) == removed);
      },
      [&](auto& tx, const model& expected) {
        const entries actual = contents(map, tx);
        REQUIRE((model(actual.begin(), actual.end()) == expected));
      });
}

TEMPLATE_LIST_TEST_CASE("entries that move between two maps are never lost", "", all_locks) {
  runner<TestType> run;
  hashed first(1);
  ordered second;
  run.commit([&](auto& tx) {
    for (unsigned long key = 0; key < key_range; ++key) {
      second.insert(tx, static_cast<long>(key), text(key));
    }
  });
  std::array random{std::mt19937(1), std::mt19937(2), std::mt19937(3)};
  std::atomic<int> faults = 0;
  hammer(3, [&](int index) {
    const long key = random_key(random.at(static_cast<std::size_t>(index)));
    run.commit([&](auto& tx) {
      const std::string value = text(static_cast<unsigned long>(key));
      const bool in_first = first.find(tx, key) == value;
      if (in_first == (second.find(tx, key) == value)) ++faults;
      if (in_first ? first.erase(tx, key) != 1 || !second.insert(tx, key, value)
                   : second.erase(tx, key) != 1 || !first.insert(tx, key, value)) {
        ++faults;
      }
    });
  });
  CHECK(faults == 0);
  run.commit([&](auto& tx) { CHECK(first.size(tx) + second.size(tx) == key_range); });
}

TEMPLATE_TEST_CASE("a map's arguments survive a second run", "", hashed, ordered) {
  htm_runner run;
  TestType map;
  std::array values{text(0), text(1), text(2)};
  run.run_twice([&](auto& tx) {
    map.insert(tx, 0, std::move(values[0]));
    map.emplace(tx, 1, std::move(values[1]));
    map.try_emplace(tx, 2, 3U, 'x');
    map.insert_or_assign(tx, 2, std::move(values[2]));
  });
  run.commit([&](auto& tx) {
    for (const unsigned key : {0U, 1U, 2U}) CHECK(map.at(tx, key) == text(key));
    CHECK_THROWS_AS(map.at(tx, 3), std::out_of_range);
    int visits = 0;
    map.for_each(tx, [&](long, const std::string&) { return ++visits < 2; });
    CHECK(visits == 2);
  });
}

struct move_only_key {
  std::unique_ptr<long> number;
  explicit move_only_key(long initial) : number(std::make_unique<long>(initial)) {}
  bool operator==(const move_only_key& other) const { return *number == *other.number; }
  bool operator<(const move_only_key& other) const { return *number < *other.number; }
};

struct move_only_hash {
  std::size_t operator()(const move_only_key& key) const { return coarse_hash()(*key.number); }
};

TEMPLATE_TEST_CASE("a rollback gives a move-only value back", "",
                   (txsync::hash_map<move_only_key, std::unique_ptr<int>, move_only_hash>),
                   (txsync::map<move_only_key, std::unique_ptr<int>>)) {
  using key = move_only_key;
  htm_runner run;
  TestType map;
  auto item = std::make_unique<int>(5);
  const int* const address = item.get();
  run.roll_back([&](auto& tx) {
    map.insert_from(tx, key(1), item);
    map.insert_or_assign(tx, key(1), std::make_unique<int>(6));
    CHECK(*map.at(tx, key(1)) == 6);
  });
  REQUIRE(item.get() == address);
  run.run_twice([&](auto& tx) { CHECK(map.insert_from(tx, key(1), item)); });
  REQUIRE(item == nullptr);
  run.run_twice([&](auto& tx) {
    CHECK(!map.extract_into(tx, key(2), item));
    CHECK(map.extract_into(tx, key(1), item));
    CHECK(map.insert(tx, key(2), nullptr));
    CHECK(!map.insert_from(tx, key(2), item));
  });
  CHECK(item.get() == address);
}

TEMPLATE_TEST_CASE("a map survives a failed copy and destroys each value once", "",
                   (txsync::hash_map<int, fragile>), (txsync::map<int, fragile>)) {
  {
    htm_runner run;
    TestType map;
    run.commit([&](auto& tx) {
      for (int key = 0; key < 1000; ++key) map.emplace(tx, key, key);
    });
    const auto unchanged = [&](auto& tx) {
      CHECK(map.at(tx, 1).value == 1);
      CHECK(!map.contains(tx, -1));
    };
    CHECK(fail_each_copy([&](auto& tx) { map.insert_or_assign(tx, 1, fragile(1)); }, unchanged) >
          0);
    CHECK(fail_each_copy([&](auto& tx) { map.insert(tx, -1, fragile(0)); }, unchanged) > 0);
    run.roll_back([&](auto& tx) {
      for (int key = 0; key < 3000; ++key) map.insert_or_assign(tx, key, fragile(0));
      map.clear(tx);
    });
    CHECK(fragile::live == 1001);
    run.commit([&](auto& tx) { map.erase(tx, 5); });
    CHECK(fragile::live == 1000);
    run.commit([&](auto& tx) {
      map.clear(tx);
      map.emplace(tx, 1, 1);
    });
    CHECK(fragile::live == 1);
  }
  CHECK(fragile::live == 0);
}

std::size_t buckets_after_filling(hashed& map, long count, long stride) {
  htm_runner run;
  std::size_t buckets = 0;
  for (long index = 0; index < count; ++index) {
    run.commit([&](auto& tx) {
      map.insert(tx, index * stride, "");
      buckets = map.bucket_count(tx);
    });
  }
  return buckets;
}

TEST_CASE("a hash_map grows with its entries, however weak the hash") {
  hashed map;
  const std::size_t buckets = buckets_after_filling(map, 12'000, GENERATE(1L, 4096L, 1L << 40));
  CHECK(buckets >= 12'000 / 6);
  CHECK(buckets <= 12'000);
}

TEST_CASE("a constant hash does not grow a hash_map") {
  hashed map(1, coarse_hash{62});
  CHECK(buckets_after_filling(map, 1000, 1) <= 8);
}

TEST_CASE("a hash_map does not grow within what was reserved") {
  htm_runner run;
  hashed map;
  std::size_t reserved = 0;
  run.roll_back([&](auto& tx) { map.reserve(tx, 100'000); });
  run.commit([&](auto& tx) {
    CHECK(map.bucket_count(tx) == hashed::default_bucket_count);
    CHECK_THROWS_AS(map.reserve(tx, ~std::size_t{0}), std::length_error);
    map.reserve(tx, 4096);
    map.reserve(tx, 0);
    reserved = map.bucket_count(tx);
  });
  CHECK(buckets_after_filling(map, 4096, 1) == reserved);
}

struct counting_greater {
  int* calls;
  bool operator()(long left, long right) const {
    ++*calls;
    return left > right;
  }
};

TEST_CASE("a map uses its comparison and stays balanced") {
  constexpr long range = 4096;
  // An AVL tree with 17 levels has at least 4180 nodes. A level costs up to two comparisons.
  constexpr int most_comparisons = 2 * 16;
  int calls = 0;
  txsync::map<long, long, counting_greater> map(counting_greater{&calls});
  htm_runner run;
  std::mt19937 random(5);
  const auto check_depth = [&](auto& tx) {
    int worst = 0;
    for (long key = 0; key < range; ++key) {
      calls = 0;
      static_cast<void>(map.contains(tx, key));
      worst = std::max(worst, calls);
    }
    CHECK(worst <= most_comparisons);
  };
  run.commit([&](auto& tx) {
    for (long key = 0; key < range; ++key) map.insert(tx, key, key);
    check_depth(tx);
    CHECK((map.upper_bound(tx, 10) == std::pair(9L, 9L)));
    for (int step = 0; step < 50'000; ++step) {
      const auto key = static_cast<long>(random() % range);
      if (map.erase(tx, key) == 0) map.insert(tx, key, key);
    }
    check_depth(tx);
    for (long kept = 2; kept < 6; ++kept) {
      map.erase_if(tx, [&](long key, long /*value*/) { return key % kept != 0 && key > 100; });
      for (long key = 0; key < range; ++key) map.insert(tx, key, key);
      check_depth(tx);
    }
  });
}

TEMPLATE_TEST_CASE("on htm sections on different keys seldom conflict", "", hashed, ordered) {
  constexpr long rounds = 20;
  htm_runner run;
  TestType map;
  std::mt19937 random(9);
  run.commit([&](auto& tx) {
    for (long key = 0; key < 5000; ++key) map.insert(tx, 2 * key, "");
  });
  const auto conflicts = [&](const std::function<void(htm_handle&, long)>& call, long distance) {
    int count = 0;
    for (long round = 0; round < rounds; ++round) {
      const long key = 200 * round + 2 * static_cast<long>(random() % 50);
      const bool overlapped = run.overlap([&](auto& tx) { call(tx, key); },
                                          [&](auto& tx) { call(tx, key + distance); });
      count += overlapped ? 0 : 1;
    }
    return count;
  };
  // Keys that were inserted one after the other have neighbouring nodes.
  CHECK(conflicts([&](auto& tx, long key) { map.insert_or_assign(tx, key, "new"); }, 2) <= 3);
  CHECK(conflicts([&](auto& tx, long key) { map.insert(tx, key + 1, ""); }, 5000) <= 3);
  CHECK(conflicts([&](auto& tx, long key) { map.erase(tx, key); }, 5000) <= 3);
}

}  // namespace txsync_test::maps
