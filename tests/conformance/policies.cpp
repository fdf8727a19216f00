// Named policies, in any order, and the granularity of conflicts.
#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <tuple>
#include <type_traits>

#include "support/catch.hpp"
#include "support/meeting.hpp"
#include "support/threads.hpp"

namespace txsync_test::policies {
namespace {

using txsync::basic_cx_lock;
using txsync::granularity;
using txsync::backoff::exponential;
using txsync::contention::size_matters;

template <class... Policies>
using htm = basic_cx_lock<txsync::backend::htm<Policies...>>;

using fine_lock = htm<granularity<8>, size_matters, exponential>;
using reordered_fine_lock = htm<exponential, size_matters, granularity<8>>;
using coarse_lock = htm<size_matters, granularity<4096>>;
using configured_locks =
    std::tuple<fine_lock, reordered_fine_lock, coarse_lock,
               basic_cx_lock<txsync::backend::tml<exponential>>, txsync::cx_lock>;

static_assert(std::is_same_v<txsync::cx_lock, basic_cx_lock<txsync::backend::adaptive<>>>);
static_assert(std::is_same_v<txsync::htm_lock, htm<>>);
static_assert(std::is_same_v<txsync::tml_lock, basic_cx_lock<txsync::backend::tml<>>>);
static_assert(std::is_same_v<txsync::mutex_lock, basic_cx_lock<txsync::backend::mutex>>);

// One load spans several fine stripes, and writers change its two ends in opposite orders.
TEMPLATE_LIST_TEST_CASE("sections are atomic under any policies", "[policies]", configured_locks) {
  STATIC_REQUIRE(sizeof(TestType) <= 16);
  TestType lock;
  std::array<long, 12> whole{};
  std::atomic<int> torn = 0;
  const long steps = hammer(3, [&](int index) {
    lock.atomically([&](auto& tx) {
      const auto seen = tx.load(whole);
      if (seen.front() != seen.back()) ++torn;
      tx.store(index == 0 ? whole.front() : whole.back(), seen.front() + 1);
      tx.store(index == 0 ? whole.back() : whole.front(), seen.front() + 1);
    });
  });
  CHECK(torn == 0);
  CHECK(whole.back() == steps);
}

TEST_CASE("neighbouring words do not conflict at a granularity of 8, wherever it is named",
          "[policies]") {
  CHECK(writers_meet<fine_lock>(8));
  CHECK(writers_meet<reordered_fine_lock>(8));
}

}  // namespace
}  // namespace txsync_test::policies
