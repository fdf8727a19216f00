// Fails each allocation in turn: the section takes effect entirely or not at all, and the lock
// stays usable. Every trial is a fresh process, so the library's first allocations get their turn.
#include <sys/wait.h>
#include <unistd.h>

#include <txsync/txsync.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <climits>
#include <cstdio>
#include <cstdlib>
#include <functional>
#include <mutex>
#include <new>
#include <type_traits>
#include <vector>

#include "support/child.hpp"
#include "support/expect.hpp"
#include "support/guarded_counter.hpp"
#include "support/locks.hpp"
#include "support/replaced_new.hpp"
#include "support/threads.hpp"
#include "support/tracked.hpp"

namespace txsync_test {
namespace {

struct shortage {
  long first;    // how many allocations succeed before one fails
  bool lasting;  // whether all later ones fail too
};

// Also a trial's exit code.
enum class outcome { threw = 10, coped, never_short };

outcome run_short_of_memory(shortage plan, const std::function<void()>& action) {
  heap::refuse_from = heap::requests + plan.first;
  heap::refuse_until = plan.lasting ? LONG_MAX : heap::refuse_from + 1;
  outcome result = outcome::threw;
  try {
    action();
    result = heap::requests > heap::refuse_from ? outcome::coped : outcome::never_short;
  } catch (const std::bad_alloc&) {
    expect(heap::requests > heap::refuse_from, "bad_alloc has a cause");
  }
  heap::refuse_until = 0;
  expect(!txsync::in_section(), "no section stays open");
  return result;
}

struct alignas(128) over_aligned : tracked {
  using tracked::tracked;
};

// Enough of everything to make each log grow several times.
struct workload {
  workload() {
    for (tracked*& object : doomed) object = new tracked(doomed_live);
  }

  template <class Transaction>
  void operator()(Transaction& tx) {
    for (over_aligned*& object : made) tx.store(object, txsync::make<over_aligned>(tx, made_live));
    long sum = 0;
    for (const long& word : only_read) sum += tx.load(word);
    for (long& word : words) tx.store(word, tx.load(word) + sum + 1);
    for (tracked* object : doomed) tx.destroy(object);
    auto copy = tx.load(large);
    copy.fill(1);
    tx.store(large, copy);
  }

  void expect_done(bool done) const {
    const int once = done ? 1 : 0;
    expect(std::ranges::count(words, once) == std::ssize(words), "all stores or none remain");
    expect(std::ranges::count(large, once) == std::ssize(large), "a large store is all or nothing");
    expect(made_live == once * std::ssize(made), "made objects live only after a commit");
    expect(doomed_live == (1 - once) * std::ssize(doomed), "only a commit destroys objects");
  }

  std::atomic<int> made_live = 0;
  std::atomic<int> doomed_live = 0;
  std::array<over_aligned*, 5> made{};
  std::vector<tracked*> doomed = std::vector<tracked*>(400);
  std::vector<long> only_read = std::vector<long>(6000);
  std::vector<long> words = std::vector<long>(2000);
  std::array<char, 20'000> large{};
};

template <class Lock>
outcome large_section_trial(shortage plan) {
  Lock lock;
  workload work;
  const auto section = [&] { lock.atomically([&](auto& tx) { work(tx); }); };
  const outcome result = run_short_of_memory(plan, section);
  work.expect_done(result != outcome::threw);
  expect(on_another_thread([&] { return std::unique_lock(lock, std::try_to_lock).owns_lock(); }),
         "the lock is free");
  if (result == outcome::threw) {
    section();
    work.expect_done(true);
  }
  return result;
}

outcome first_entry_trial(guarded_counter& counter, way how, shortage plan) {
  const outcome result = run_short_of_memory(plan, [&] { counter.enter(how); });
  expect(on_another_thread([&] { return counter.can_lock(0ms); }), "the lock is free");
  const long added = increments(how) ? 1 : 0;
  expect(counter.enter(how) == (result == outcome::threw ? added : 2 * added),
         "the same way in works afterwards");
  return result;
}

outcome in_child_process(const std::function<outcome(shortage)>& trial, shortage plan) {
  const pid_t child = start_child();
  if (child == 0) std::_Exit(static_cast<int>(trial(plan)));
  const int status = wait_for_child(child);
  const int code = WIFEXITED(status) ? WEXITSTATUS(status) : -1;
  const bool passed =
      code >= static_cast<int>(outcome::threw) && code <= static_cast<int>(outcome::never_short);
  if (!passed) {
    static_cast<void>(std::fprintf(stderr, "allocation %ld failed%s; wait status %d\n", plan.first,
                                   plan.lasting ? ", and all after it" : "", status));
  }
  expect(passed, "the trial passes");
  return static_cast<outcome>(code);
}

// Returns how many trials ended in bad_alloc.
long fail_each_allocation(const std::function<outcome(shortage)>& trial) {
  long thrown = 0;
  for (const bool lasting : {false, true}) {
    for (long first = 0;; ++first) {
      const outcome result = in_child_process(trial, {first, lasting});
      if (result == outcome::never_short) break;
      if (result == outcome::threw) ++thrown;
    }
  }
  return thrown;
}

}  // namespace
}  // namespace txsync_test

int main() {
  using namespace txsync_test;
  for_each_lock([]<class Lock>(std::type_identity<Lock>) {
    constexpr long failures_in_make = 2 * std::tuple_size_v<decltype(workload::made)>;
    expect(fail_each_allocation(large_section_trial<Lock>) > failures_in_make,
           "the logs allocate through operator new too");
    for (const way how : all_ways) {
      fail_each_allocation([how](shortage plan) {
        counter_under<Lock> counter;
        return first_entry_trial(counter, how, plan);
      });
    }
  });
}
