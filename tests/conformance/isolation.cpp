// No attempt sees an inconsistent state, not even one that is going to be rolled back.
#include <txsync/txsync.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <mutex>
#include <shared_mutex>
#include <vector>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::isolation {
namespace {

TEMPLATE_LIST_TEST_CASE("no attempt sees a broken invariant", "[isolation]", all_locks) {
  TestType lock;
  alignas(64) long x = 1;
  alignas(64) long y = 0;
  std::atomic<long> violations = 0;
  std::atomic<long> writes = 0;
  hammer(5, [&](int index) {
    if (index < 2) {
      lock.atomically([&](auto& tx) {
        tx.store(y, tx.load(y) + 2);
        tx.store(x, tx.load(x) + 2);
      });
      writes.fetch_add(1, std::memory_order_relaxed);
    } else if (index == 2) {
      lock.atomically([&](auto& tx) {
        const long larger = tx.load(x);
        if (larger <= tx.load(y)) ++violations;
      });
    } else if (index == 3) {
      lock.atomically(txsync::no_unwind, [&](auto& tx) {
        const auto [larger, smaller] = tx.load(x, y);
        if (larger <= smaller) ++violations;
      });
    } else {
      const std::shared_lock held(lock);
      if (x <= y) ++violations;
    }
  });
  CHECK(violations == 0);
  CHECK(y == 2 * writes);
}

TEMPLATE_LIST_TEST_CASE("a reader that throws when equal words differ never throws", "[isolation]",
                        all_locks) {
  TestType lock;
  alignas(64) long first = 0;
  alignas(64) long second = 0;
  std::atomic<long> thrown = 0;
  hammer(4, [&](int index) {
    const bool threw = fails([&] {
      lock.atomically([&](auto& tx) {
        const long seen = tx.load(first);
        if (seen != tx.load(second)) throw failure{};
        if (index >= 2) return;
        tx.store(first, seen + 1);
        if (index == 1) throw failure{};
        tx.store(second, seen + 1);
      });
    });
    if (threw && index != 1) ++thrown;
  });
  CHECK(thrown == 0);
  CHECK(first == second);
}

template <std::size_t Size>
using blob = std::array<unsigned char, Size>;

template <std::size_t Size>
blob<Size> filled(int value) {
  blob<Size> result{};
  result.fill(static_cast<unsigned char>(value));
  return result;
}

// `small` straddles two cache lines and `large` the next two.
struct alignas(64) crowded {
  blob<62> padding{};
  blob<3> small{};
  blob<64> large{};
};

TEMPLATE_LIST_TEST_CASE("a replaced struct is never torn", "[isolation]", all_locks) {
  TestType lock;
  crowded data;
  std::atomic<long> torn = 0;
  hammer(4, [&](int index) {
    lock.atomically([&](auto& tx) {
      if (index < 2) {
        tx.store(data.large, filled<64>(index + 1));
        tx.store(data.small, filled<3>(index + 1));
      } else {
        const blob<3> small = tx.load(data.small);
        if (small != filled<3>(small[0]) || tx.load(data.large) != filled<64>(small[0])) ++torn;
      }
    });
  });
  CHECK(torn == 0);
  CHECK((data.large == filled<64>(data.small[0])));
}

// The third byte belongs to no lock, so even rewriting it with its old value is a fault.
TEMPLATE_LIST_TEST_CASE("stores and rollbacks leave neighbouring bytes alone", "[isolation]",
                        all_locks) {
  TestType lock;
  alignas(8) blob<3> bytes{};
  std::array<unsigned, 3> rounds{};
  std::array<unsigned char, 3> expected{};
  std::atomic<long> clobbered = 0;
  hammer(3, [&](int index) {
    const auto self = static_cast<std::size_t>(index);
    unsigned char& mine = bytes.at(self);
    const auto next = static_cast<unsigned char>(expected.at(self) + 1);
    if (index == 2) {
      if (mine != expected[2]) ++clobbered;
      mine = expected[2] = next;
      return;
    }
    const bool abandon = ++rounds.at(self) % 4 == 0;
    fails([&] {
      lock.atomically([&](auto& tx) {
        if (tx.load(mine) != expected.at(self)) ++clobbered;
        tx.store(mine, next);
        if (abandon) throw failure{};
      });
    });
    if (!abandon) expected.at(self) = next;
  });
  CHECK(clobbered == 0);
  CHECK(bytes == expected);
}

TEMPLATE_LIST_TEST_CASE("a section may read plainly what only exclusive holders write",
                        "[isolation]", all_locks) {
  TestType lock;
  std::vector<long> table(16);
  long visits = 0;
  std::atomic<long> mixed = 0;
  hammer(3, [&](int index) {
    if (index == 0) {
      const std::lock_guard held(lock);
      table = std::vector<long>(16, table.front() + 1);
      return;
    }
    lock.atomically([&](auto& tx) {
      const long version = table.front();
      if (index == 1) tx.store(visits, tx.load(visits) + 1);
      if (std::ranges::count(table, version) != 16) ++mixed;
    });
  });
  CHECK(mixed == 0);
}

}  // namespace
}  // namespace txsync_test::isolation
