// What depends on types: places that are not trivial, var, results and move-only handlers.
#include <txsync/txsync.hpp>

#include <atomic>
#include <memory>
#include <mutex>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#include "support/catch.hpp"
#include "support/clocks.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"
#include "support/tracked.hpp"

namespace txsync_test::composition::values {
namespace {

static_assert(!std::is_convertible_v<txsync::var<int>&, int>);
static_assert(!std::is_assignable_v<txsync::var<int>&, int>);

// Too long to be kept inside the string object.
std::string long_text(char letter) { return std::string(100, letter); }

struct record {
  explicit record(std::atomic<int>& live) : owned(std::make_unique<tracked>(live, 1)) {}

  std::string text = "short";
  std::vector<int> numbers{1, 2};
  std::unique_ptr<tracked> owned;
  std::shared_ptr<int> shared = std::make_shared<int>(1);
  txsync::var<std::string> wrapped{std::size_t{3}, 'v'};
};

void check_untouched(record& data) {
  CHECK(data.text == "short");
  CHECK(data.numbers == std::vector{1, 2});
  CHECK(data.owned->value == 1);
  CHECK(*data.shared == 1);
  CHECK(data.shared.use_count() == 1);
  CHECK(data.wrapped.unshared() == "vvv");
}

void check_changed(record& data) {
  CHECK(data.text == long_text('a').append("!"));
  CHECK(data.numbers == std::vector{1, 2, 3});
  CHECK(data.owned->value == 2);
  CHECK(*data.shared == 2);
  CHECK(data.shared.use_count() == 1);
  CHECK(data.wrapped.unshared() == "vvvwx");
}

TEMPLATE_LIST_TEST_CASE("standard types are stored, modified and restored", "[values]", all_locks) {
  TestType lock;
  std::atomic<int> live = 0;
  record data(live);
  bool viewed_in_place = false;
  int live_inside = 0;
  const auto change = [&](bool abandon) {
    return lock.atomically([&](auto& tx) {
      static_assert(txsync::transaction<decltype(tx)>);
      viewed_in_place = &tx.view(data.numbers) == &data.numbers;
      tx.store(data.text, long_text('a'));
      tx.store(data.text, tx.load(data.text) + "!");
      tx.store(data.owned, std::make_unique<tracked>(live, tx.view(data.owned)->value + 1));
      tx.store(data.shared, std::make_shared<int>(*tx.load(data.shared) + 1));
      tx.store(data.wrapped, tx.view(data.wrapped) + "w");
      tx.modify(data.wrapped, [](std::string& text) { text += 'x'; });
      live_inside = live;
      const std::size_t size = tx.modify(data.numbers, [](std::vector<int>& numbers) {
        numbers.push_back(3);
        return numbers.size();
      });
      if (abandon) throw failure{};
      return size;
    });
  };
  CHECK(fails([&] { change(true); }));
  check_untouched(data);
  CHECK(live == 1);
  CHECK(change(false) == 3);
  check_changed(data);
  CHECK(viewed_in_place);
  CHECK(live_inside == 2);
  CHECK(live == 1);
}

bool is_uniform(const std::string& text) {
  return text.find_first_not_of(text.front()) == std::string::npos;
}

TEMPLATE_LIST_TEST_CASE("loads and views of a string are whole while it is replaced", "[values]",
                        all_locks) {
  TestType lock;
  txsync::var<std::string> text(long_text('a'));
  txsync::var<long> writes(0);
  std::atomic<int> torn = 0;
  run_together(4, [&](int index) {
    for (int round = 0; round < 500; ++round) {
      lock.atomically([&](auto& tx) {
        if (index == 0) {
          const std::string& viewed = tx.view(text);
          const char letter = static_cast<char>('a' + tx.load(writes) % 26);
          if (!is_uniform(viewed) || viewed.front() != letter) ++torn;
          return;
        }
        const auto [copy, count] = tx.load(text, writes);
        if (!is_uniform(copy) || copy.front() != 'a' + count % 26) ++torn;
        if (index == 1) return;
        tx.store(writes, count + 1);
        const auto size = static_cast<std::size_t>(1 + round % 40);
        tx.store(text, std::string(size, static_cast<char>('a' + (count + 1) % 26)));
      });
    }
  });
  const std::lock_guard held(lock);
  CHECK(torn == 0);
  CHECK(writes.unguarded() == 1000);
}

TEMPLATE_LIST_TEST_CASE("a modify whose function throws changes nothing", "[values]", all_locks) {
  TestType lock;
  std::string text = "kept";
  const std::string seen = lock.atomically([&](auto& tx) {
    try {
      tx.modify(text, [](std::string& copy) {
        copy.clear();
        throw failure{};
      });
    } catch (const failure&) {
      return tx.load(text);
    }
    return std::string();
  });
  CHECK(seen == "kept");
}

TEMPLATE_LIST_TEST_CASE("a replaced value is destroyed outside the section", "[values]",
                        all_locks) {
  TestType lock;
  long destroyed_outside = 0;
  std::shared_ptr<void> place(nullptr, [&](void*) {
    if (txsync::in_section()) return;
    lock.atomically([&](auto& tx) { tx.store(destroyed_outside, 1); });
  });
  lock.atomically(txsync::no_unwind, [&](auto& tx) { tx.store(place, nullptr); });
  CHECK(destroyed_outside == 1);
}

TEMPLATE_LIST_TEST_CASE("or_else, open_nested and suspend return move-only results", "[values]",
                        all_locks) {
  TestType lock;
  const auto limit = slow_clock::now() + 2ms;
  const int sum = lock.atomically([&](auto& tx) {
    tx.retry_until(limit);
    const auto never = [](auto& branch) {
      branch.retry();
      return std::make_unique<int>(0);
    };
    const auto chosen = tx.or_else(never, never, [](auto&) { return std::make_unique<int>(1); });
    const auto opened = tx.open_nested([](auto&) { return std::make_unique<int>(10); });
    const auto outside = tx.suspend([] { return std::make_unique<int>(100); });
    return *chosen + *opened + *outside;
  });
  CHECK(sum == 111);
  CHECK(slow_clock::now() >= limit);
}

TEMPLATE_LIST_TEST_CASE("handlers own move-only captures, run or not", "[values]", all_locks) {
  TestType lock;
  std::atomic<int> live = 0;
  long sum = 0;
  const auto adding = [&](long amount) {
    return [&sum, owned = std::make_unique<tracked>(live, amount)]() mutable {
      sum += std::exchange(owned->value, 0);
    };
  };
  lock.atomically([&](auto& tx) {
    for (int count = 0; count < 200; ++count) {
      tx.on_validate(adding(1));
      tx.on_commit(adding(10));
      tx.on_rollback(adding(100));
    }
    if (tx.status().attempt == 1) tx.restart(0);
  });
  CHECK(sum == 200 * 111);
  CHECK(live == 0);
}

}  // namespace
}  // namespace txsync_test::composition::values
