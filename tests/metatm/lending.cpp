// A lock that a suspended transaction has to itself, and holders under xpush.
#include <shared_mutex>

#include "metatm/fixtures.hpp"

namespace txsync_test::machine::lending {
namespace {

// Runs a section of `lock` that loads line 0 and stores to line 1, and whose second attempt lends
// the lock to `borrower`. Returns whether that attempt was rolled back.
bool rolls_back_lender(txsync::mutex_lock& lock, lines& data, const work& borrower) {
  int runs = 0;
  lock.atomically([&](auto&) {
    data.load(0, 1);
    add_one(data[1]);
    if (++runs == 1) pushed([&] { lock.atomically([](auto&) {}); });
    if (runs == 2) pushed(borrower);
  });
  return runs == 3;
}

TEST_CASE("only an overlap rolls back a transaction that lends its lock", "[lending]") {
  txsync::mutex_lock lock;
  lines data;
  const auto by = [&](const work& body) {
    return rolls_back_lender(lock, data, [&] { lock.atomically([&](auto&) { body(); }); });
  };
  long seen = -1;
  CHECK(by([&] { seen = xload(data[1]); }));
  CHECK(seen == 0);
  CHECK(by([&] { add_one(data[0]); }));
  CHECK_FALSE(by([&] { data.load(0, 1), add_one(data[2]); }));
  CHECK(std::array{data[0], data[1], data[2]} == std::array{1L, 3L, 1L});
  CHECK(is_free(lock));
}

TEST_CASE("no way into a lent lock shows uncommitted data", "[lending]") {
  txsync::mutex_lock lock;
  txsync::mutex_lock other;
  lines data;
  long seen = -1;
  const std::array<work, 6> ways = {
      [&] {
        const std::lock_guard held(lock);
        seen = data[1];
      },
      [&] {
        const std::shared_lock held(lock);
        seen = data[1];
      },
      [&] { lock.exclusively([&](auto&) { seen = data[1]; }); },
      [&] { lock.atomically([&](auto& tx) { tx.become_exclusive(), seen = data[1]; }); },
      [&] { other.exclusively([&](auto&) { cx_exclusive(lock), seen = data[1], cx_end(lock); }); },
      [&] {
        other.atomically(
            [&](auto& outer) { lock.atomically([&](auto&) { seen = outer.load(data[1]); }); });
      },
  };
  CHECK(rolls_back_lender(lock, data, ways.at(GENERATE(range(0U, 6U)))));
  CHECK(seen == 0);
  CHECK(data[1] == 1);
  CHECK(is_free(lock));
}

TEST_CASE("a holder under xpush releases a lock that it really took", "[lending]") {
  const any_lock lock = lock_of_backend(GENERATE(0, 1, 2, 3));
  lines data;
  lock.atomically([&] {
    const long seen = xload(data[0]);
    if (first_attempt())
      pushed([&] {
        const std::lock_guard held(lock);
        ++data[0];
      });
    xstore(data[1], seen);
  });
  CHECK(data[1] == 1);
  CHECK_FALSE(lock.claimed());
}

TEST_CASE("a shared holder under xpush lets a reading transaction finish", "[lending]") {
  txsync::htm_lock lock;
  lines data;
  int runs = 0;
  lock.atomically([&](auto&) {
    data.load(0, 1);
    if (++runs < 5) pushed([&] { const std::shared_lock held(lock); });
  });
  CHECK(runs <= 2);
  CHECK(is_free(lock));
}

TEST_CASE("a loan ends at xpop, so the lender may then become exclusive", "[lending]") {
  txsync::mutex_lock lock;
  txsync::mutex_lock other;
  lines data;
  int exclusive_runs = 0;
  lock.atomically([&](auto& tx) {
    pushed([&] { lock.atomically([](auto&) {}); });
    tx.become_exclusive();
    if (++exclusive_runs > 1) return;
    pushed([&] {
      rolls_back_lender(other, data,
                        [&] { other.atomically([](auto& own) { own.become_exclusive(); }); });
    });
  });
  CHECK(exclusive_runs == 1);
}

}  // namespace
}  // namespace txsync_test::machine::lending
