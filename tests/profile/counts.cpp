// What the profiler counts. outputs.cmake tests how that is written.
#include <txsync/metatm.hpp>
#include <txsync/txsync.hpp>
#ifdef TXSYNC_TEST_FIBERS
#include <txsync/fiber.hpp>
#endif

#include <array>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <vector>

#include "profile/conflicts.hpp"
#include "profile/findings.hpp"
#include "support/failure.hpp"
#include "support/threads.hpp"

namespace txsync_test::profiling {
namespace {

template <class Lock>
void counts_each_line(const char* name, lock_mode mode) {
  named<Lock> lock(name);
  alignas(64) std::array<long, 32> words{};
  unsigned line = __LINE__ + 2;
  const auto add = [&] {
    lock.atomically([&](auto& tx) { tx.store(words[0], tx.load(words[8]) + tx.load(words[9])); });
  };
  for (int round = 0; round < 3'000; ++round) add();
  thread_group(add).join();
  lock.atomically([&](auto& tx) {
    if (tx.status().attempt < 4) tx.restart();
    static_cast<void>(tx.load(words));
  });
  expect(fails([&] { lock.atomically([](auto&) { throw failure{}; }); }), "it throws");

  const profile::lock_summary found = summary_of(name);
  expect(found.sections.commits(mode) == 3'002, "commits are counted, in the lock's mode");
  expect(found.sections.restarts(restart_reason::requested) == 3, "restarts have their cause");
  expect(found.sections.restarts() == 3 && found.sections[stat::exceptions] == 1, "no others");
  expect(found.lines.size() == 3 && found.all[stat::most_inside] == 1, "three lines, one thread");
  expect(found.sections[stat::most_read] == 4, "a large load counts all of its cache lines");
  const auto sum = std::find_if(found.lines.begin(), found.lines.end(),
                                [&](const auto& each) { return each.site.line == line; });
  expect(sum != found.lines.end() && sum->counts.commits() == 3'001, "threads add up by line");
  expect(sum->counts.mean(stat::read_sum, stat::size_weight) == 1 &&
             sum->counts.mean(stat::written_sum, stat::size_weight) == 1,
         "a cache line counts once");
}

void counts_nested_sections() {
  named<txsync::htm_lock> outer("outer");
  named<txsync::tml_lock> inner("inner");
  outer.atomically([&](auto& tx) {
    inner.atomically([&](auto& child) {
      if (tx.status().attempt == 1) tx.restart();
      if (child.status().attempt < 3) child.restart();
    });
    tx.or_else([](auto& branch) { branch.retry(); }, [](auto&) {});
    tx.suspend([] { named<txsync::cx_lock>("aside").exclusively([](auto&) {}); });
  });
  const profile::totals around = summary_of("outer").sections;
  const profile::totals within = summary_of("inner").sections;
  expect(around.commits() == 1 && around.restarts() == 1, "a restart counts for its own section");
  expect(within.commits(lock_mode::mutex) == 1 && within.restarts() == 2, "an inner one is alone");
  expect(summary_of("aside").sections.commits() == 1, "suspend() hides nothing");

  txsync::metatm::cx_optimistic(outer);
  inner.atomically([](auto&) {});
  txsync::metatm::cx_end(outer);
  expect(summary_of("inner").sections.commits() == 2, "an unscoped section does no harm");
}

void counts_other_causes() {
  named<txsync::basic_cx_lock<txsync::backend::htm<txsync::capacity<1>>>> lock("causes");
  alignas(64) std::array<long, 16> words{};
  lock.atomically([&](auto& tx) { static_cast<void>(tx.load(words)); });
  expect(summary_of("causes").sections.restarts(restart_reason::overflow) == 1, "it overflows");

  std::uint64_t attempts = 0;
  lock.atomically([&](auto& tx) {
    ++attempts;
    tx.retry_for(1ms);
  });
  const profile::totals found = summary_of("causes").sections;
  expect(found.restarts(restart_reason::retry) == attempts - 1, "each retry is counted");
  expect(attempts == 1 || found[stat::asleep] > 0, "its sleep has a count of its own");
}

void counts_holders_and_their_waits() {
  named<txsync::cx_lock> lock("held");
  {
    const std::shared_lock first(lock);
    thread_group([&] { const std::shared_lock second(lock); }).join();
  }
  thread_group waiters;
  {
    const std::lock_guard held(lock);
    expect(!on_another_thread([&] { return lock.try_lock(); }), "the lock is held");
    waiters.start([&] { const std::lock_guard later(lock); });
    await([&] { return txsync::detail::has_queue(txsync::detail::word_of(lock)); });
  }
  waiters.join();
  const profile::lock_summary found = summary_of("held");
  expect(found.shared.commits() == 2 && found.shared[stat::most_inside] == 2, "two shared it");
  expect(found.exclusive.commits() == 2 && found.exclusive[stat::failed_tries] == 1, "two held it");
  expect(found.exclusive.waiting > 0 && found.exclusive.mean_time() > 0, "one of them waited");

  {
    const std::lock_guard held(lock);
    waiters.start([&] { lock.atomically([](auto&) {}); });
    await([&] { return txsync::detail::has_queue(txsync::detail::word_of(lock)); });
  }
  waiters.join();
  expect(summary_of("held").sections[stat::waits] == 1, "a section's wait is counted");
}

void follows_modes() {
  namespace detail = txsync::detail;
  named<txsync::cx_lock> lock("moody");
  for (const lock_mode mode : {lock_mode::htm, lock_mode::tml, lock_mode::tml, lock_mode::mutex}) {
    lock.exclusively([&](auto&) { detail::set_mode(detail::word_of(lock), mode, false); });
    lock.atomically([](auto&) {});
  }
  const profile::lock_summary found = summary_of("moody");
  expect(found.switches == 3 && found.time_in[1] > 0 && found.time_in[2] > 0, "modes are timed");
  expect(found.sections.commits(lock_mode::htm) == 1 && found.sections.commits(lock_mode::tml) == 2,
         "commits count for their mode");
}

void counts_fibers() {
#ifdef TXSYNC_TEST_FIBERS
  named<txsync::cx_lock> lock("fibers");
  thread_group([&] {
    const txsync::fiber::group threads;
    boost::fibers::use_scheduling_algorithm<txsync::fiber::scheduler>(threads);
    int turn = 0;
    std::vector<boost::fibers::fiber> fibers;
    for (int own = 100; own-- > 0;) {
      fibers.emplace_back([&, own] {
        lock.atomically([&](auto& tx) {
          if (tx.load(turn) != own) tx.retry();
          tx.store(turn, own + 1);
        });
      });
    }
    for (boost::fibers::fiber& each : fibers) each.join();
  }).join();
  expect(summary_of("fibers").sections.commits() == 100, "calls that interleave are all counted");
#endif
}

// Last, since it fills the tables.
void survives_many_locks() {
  const auto use = [](txsync::cx_lock& lock) { lock.atomically([](auto&) {}); };
  const std::size_t before = profile::take_snapshot(false).locks.size();
  std::optional<txsync::cx_lock> place;
  for (int round = 0; round < 3'000; ++round) {
    place.emplace();
    if (round % 3 != 0) place->set_name(round % 3 == 1 ? "odd" : "even");
    use(*place);
  }
  expect(summary_of("odd").instances == 1'000 && summary_of("even").sections.commits() == 1'000,
         "a reused address inherits nothing");
  expect(profile::take_snapshot(false).locks.size() == before + 3, "short-lived locks add up");

  txsync::cx_lock late;
  late.exclusively([](auto&) {});
  late.set_name(std::string(300, 'n'));
  expect(summary_of(std::string(200, 'n')).sections.commits() == 1, "a late name keeps the counts");

  const auto commits = [] {
    std::uint64_t sum = 0;
    for (const auto& each : profile::take_snapshot(false).locks) sum += each.sections.commits();
    return sum;
  };
  const std::uint64_t earlier = commits();
  std::vector<txsync::cx_lock> crowd(20'000);
  for (txsync::cx_lock& each : crowd) use(each);
  expect(commits() == earlier + crowd.size(), "locks that find no record are still counted");
  named<txsync::cx_lock> newcomer("newcomer");
  use(newcomer);
  expect(summary_of("newcomer").sections.commits() == 1, "a name still finds a record");
  const std::string text = profile::text_report(profile::take_snapshot(false));
  expect(has(text, "calls count for \"other locks\""), "the report says what was lumped together");
  expect(has(text, "1 names were cut short"), "the report says what was dropped");
  expect(std::count(text.begin(), text.end(), '\n') < 300, "and stays short");
}

}  // namespace
}  // namespace txsync_test::profiling

int main() {
  using namespace txsync_test::profiling;
  tells_false_sharing_from_true();
  blames_the_users_lines();
  advises_only_on_evidence();
  counts_each_line<txsync::cx_lock>("cx", lock_mode::mutex);
  counts_each_line<txsync::htm_lock>("htm", lock_mode::htm);
  counts_nested_sections();
  counts_other_causes();
  counts_holders_and_their_waits();
  follows_modes();
  counts_fibers();
  counts_while_reporting();
  survives_many_locks();
}
