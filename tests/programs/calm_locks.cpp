// A cx_lock that is never contended costs its sixteen bytes, and measures nothing.
#include <txsync/txsync.hpp>

#include <algorithm>
#include <mutex>
#include <shared_mutex>
#include <type_traits>
#include <vector>

#include "support/expect.hpp"
#include "support/replaced_new.hpp"
#include "support/switching.hpp"
#include "support/threads.hpp"

namespace txsync_test {
namespace {

static_assert(sizeof(txsync::cx_lock) == 16);
#ifndef TXSYNC_CHECKED
static_assert(std::is_trivially_destructible_v<txsync::cx_lock>);
#endif

constinit txsync::cx_lock first_lock;
long uses = 0;

void use_calmly(txsync::cx_lock& lock) {
  const auto count = [](auto& tx) { tx.store(uses, tx.load(uses) + 1); };
  lock.atomically(count);
  {
    const std::lock_guard held(lock);
    lock.atomically(count);
  }
  expect(lock.mode() == txsync::lock_mode::mutex && !is_measured(lock),
         "an uncontended lock is a plain mutex");
}

bool table_is_empty() {
  namespace detail = txsync::detail;
  return std::ranges::all_of(
      detail::platform::process_state<detail::tuning_table>().records, [](const auto& set) {
        return std::ranges::all_of(set, [](const auto& record) { return record.key == 0; });
      });
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  for (int turn = 0; turn < 4; ++turn) {
    thread_group([] {
      for (int round = 0; round < 1'000; ++round) {
        use_calmly(first_lock);
        const std::shared_lock held(first_lock);
        first_lock.atomically([](auto& tx) { return tx.load(uses); });
      }
    }).join();
  }

#ifdef __OPTIMIZE__
  std::vector<txsync::cx_lock> locks(1'000'000);
#else
  std::vector<txsync::cx_lock> locks(100'000);
#endif
  use_calmly(first_lock);
  const long before = heap::requests;
  for (txsync::cx_lock& each : locks) use_calmly(each);
  expect(heap::requests == before, "many locks allocate nothing");
  expect(table_is_empty(), "uncontended locks take no record");

  feign_wait(first_lock, 100'000);
  expect(is_measured(first_lock) && !table_is_empty(), "a long wait starts the measuring");
  expect(heap::requests == before, "starting to measure allocates nothing");
}
