// A checked build names each misuse of a handle or a var, and its forced restarts expose bodies
// that cannot run twice.
// flags: -DTXSYNC_CHECKED -O0 -g1
#include <txsync/metatm.hpp>
#include <txsync/txsync.hpp>

#include <mutex>
#include <set>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "support/in_child.hpp"

namespace checked_sections {
namespace {

using txsync::cx_lock;
using txsync_test::expect;
using txsync_test::expect_report;
using txsync_test::expect_silence;
using txsync_test::must_name_line;

int number = 0;
int other_number = 0;

template <class Lock>
void handles() {
  expect_report("a handle is used after its section", [] {
    Lock lock;
    typename Lock::transaction* kept = lock.atomically([](auto& tx) { return &tx; });
    must_name_line(), kept->store(number, 1);
  });
  expect_report("a handle is used on another thread", [] {
    Lock lock;
    lock.atomically(
        [](auto& tx) { std::thread([&] { must_name_line(), tx.store(number, 1); }).join(); });
  });
  expect_report("an open child touches what a section around it has stored", [] {
    Lock lock;
    lock.atomically([](auto& tx) {
      tx.store(number, 1);
      tx.open_nested([](auto& child) { return must_name_line(), child.load(number); });
    });
  });
}

void more_handles() {
  expect_report("a handle is used after its section", [] {
    cx_lock lock;
    lock.atomically([](auto& tx) { tx.on_commit([&] { must_name_line(), tx.retry(); }); });
  });
  expect_report("a handle is used after its section", [] {
    cx_lock lock;
    lock.atomically([&](auto&) {
      auto* inner = lock.atomically([](auto& tx) { return &tx; });
      must_name_line(), inner->on_commit([] {});
    });
  });
  expect_report("a handle is used while its section is suspended", [] {
    cx_lock lock;
    lock.atomically([](auto& tx) { tx.suspend([&] { must_name_line(), tx.store(number, 1); }); });
  });
  expect_report("a handle is used while its section is suspended", [] {
    cx_lock().atomically([](auto& tx) { tx.suspend([&] { tx.on_commit([] {}); }); });
  });
  // Through the grandparent's handle, from a closed section inside the child.
  expect_report("an open child touches", [] {
    cx_lock lock;
    lock.atomically([&](auto& tx) {
      tx.store(number, 1);
      tx.open_nested(
          [&](auto&) { lock.atomically([&](auto&) { must_name_line(), tx.store(number, 2); }); });
    });
  });
  expect_silence([] {
    cx_lock lock;
    lock.atomically([&](auto& tx) {
      tx.store(number, tx.load(other_number));
      tx.open_nested([](auto& child) { child.store(other_number, child.load(other_number) + 1); });
      lock.atomically([&](auto&) { tx.store(number, 2); });
    });
  });
}

void variables() {
  expect_report("unguarded() without the lock: this thread holds none", [] {
    txsync::var<int> count;
    must_name_line(), count.unguarded() = 1;
  });
  expect_report("unguarded() without the lock, in a section", [] {
    txsync::mutex_lock lock;
    txsync::var<int> count;
    lock.atomically([&](auto&) { must_name_line(), count.unguarded() = 1; });
  });
  expect_report("unguarded() without the lock: sections open this var under a different", [] {
    cx_lock right, wrong;
    txsync::var<int> count;
    right.atomically([&](auto& tx) { tx.store(count, 1); });
    const std::lock_guard held(wrong);
    must_name_line(), count.unguarded() = 2;
  });
  expect_silence([] {
    cx_lock first, second;
    txsync::var<int> count;
    count.unshared() = 1;
    first.atomically([&](auto& tx) { tx.store(count, 2); });
    first.exclusively([&](auto&) { ++count.unguarded(); });
    expect((std::shared_lock(first), count.unguarded()) == 3, "a shared holder may read it");
    ++count.unshared();
    expect((std::lock_guard(second), count.unguarded()) == 4, "it has passed to the other lock");
    first.atomically([&](auto& tx) { second.atomically([&](auto&) { tx.store(count, 5); }); });
    expect((std::lock_guard(second), count.unguarded()) == 5, "a nest says nothing of its lock");
    cx_lock().atomically([&](auto& tx) { tx.store(count, 6); });
    expect((std::lock_guard(second), count.unguarded()) == 6, "nor does a lock that is gone");
  });
}

void holding_after_xpush() {
  using namespace txsync::metatm;
  expect_report("locked twice", [] {
    txsync::htm_lock lock;
    txsync::var<int> count;
    cx_optimistic(lock);
    xpush();
    must_name_line(), lock.lock();
    ++count.unguarded();
    must_name_line(), lock.lock();
  });
}

/// For a child, before its first section.
void force_restarts(const char* seed = "7") {
  setenv("TXSYNC_RANDOM_RESTARTS", seed, 1);  // NOLINT(concurrency-mt-unsafe): one thread
}

/// After how many of its stores each attempt ended.
template <class Lock>
std::vector<std::size_t> restart_points(std::size_t stores) {
  Lock lock;
  std::vector<int> places(stores);
  std::vector<std::size_t> points;
  lock.atomically([&](auto& tx) {
    points.push_back(0);
    for (int& each : places) tx.modify(each, [](int& value) { ++value; }), ++points.back();
  });
  for (const int each : places) expect(each == 1, "the section took effect once");
  return points;
}

template <class Lock>
void every_section_restarts() {
  expect_silence([] {
    force_restarts();
    expect(restart_points<Lock>(0).size() == 2, "even a body with no access runs twice");
    expect(restart_points<Lock>(2) == std::vector<std::size_t>{0, 0, 1, 1, 2, 2},
           "a small one restarts at each of its accesses, and at its end");
    const std::size_t attempts = restart_points<Lock>(5'000).size();
    expect(attempts > 10 && attempts < 60, "a large one restarts at some");
  });
}

void forced_restarts() {
  const auto points_with = [](const char* seed) {
    return txsync_test::run_in_child([=] {
             force_restarts(seed);
             for (const std::size_t each : restart_points<cx_lock>(500)) {
               static_cast<void>(std::fprintf(stderr, "%zu ", each));
             }
           })
        .errors;
  };
  expect(points_with("1") == points_with("1"), "a seed repeats its points");
  expect(points_with("1") != points_with("2"), "another seed has others");
  expect(points_with("0") == "500 " && points_with("") == "500 ", "0 and nothing mean off");
  expect_report("TXSYNC_RANDOM_RESTARTS is not a whole number", [] {
    force_restarts("yes");
    restart_points<cx_lock>(1);
  });

  expect_report("a restart cannot leave a destructor", [] {
    force_restarts();
    struct counter {
      cx_lock::transaction& tx;
      ~counter() { must_name_line(), tx.store(number, 1); }
    };
    cx_lock().atomically([](auto& tx) {
      tx.store(other_number, 1);
      const counter leaving{tx};
    });
  });
}

void right_code_survives_forced_restarts() {
  expect_silence([] {
    force_restarts();
    cx_lock lock, other;
    int before = 0, after = 0, commits = 0, exclusive_runs = 0;
    lock.atomically([&](auto& tx) {
      ++before;
      tx.on_commit([&] { ++commits; });
      const std::lock_guard held(other);
      ++after;
      tx.store(number, 1);
    });
    lock.exclusively([&](auto& tx) { ++exclusive_runs, tx.store(number, 2); });
    expect(before == 2 && after == 1 && commits == 1 && exclusive_runs == 1,
           "nothing restarts once it is exclusive");

    txsync::queue<int> queue(4);
    txsync::hash_map<int, int> seen;
    std::thread producer([&] {
      for (int each = 0; each < 50; ++each)
        lock.atomically([&](auto& tx) { queue.push(tx, each); });
    });
    for (int each = 0; each < 50; ++each) {
      expect(lock.atomically([&](auto& tx) { return seen.insert(tx, queue.pop(tx), 0); }),
             "each item arrives once");
    }
    producer.join();
  });
  expect_silence([] {
    using namespace txsync::metatm;
    force_restarts();
    number = other_number = 0;
    xbegin();
    ++other_number;
    xstore(number, xload(number) + 1);
    xend();
    expect(number == 1 && other_number == 4, "a transaction without a body restarts too");
  });
}

}  // namespace
}  // namespace checked_sections

int main() {
  using namespace checked_sections;
  handles<txsync::cx_lock>();
  handles<txsync::htm_lock>();
  handles<txsync::tml_lock>();
  handles<txsync::mutex_lock>();
  more_handles();
  variables();
  holding_after_xpush();
  every_section_restarts<txsync::cx_lock>();
  every_section_restarts<txsync::htm_lock>();
  every_section_restarts<txsync::tml_lock>();
  every_section_restarts<txsync::mutex_lock>();
  forced_restarts();
  right_code_survives_forced_restarts();
}
