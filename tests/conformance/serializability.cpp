// Concurrent histories of holders, shared holders and sections are strictly serializable.
#include <txsync/txsync.hpp>

#include <array>
#include <atomic>
#include <cstddef>
#include <functional>
#include <mutex>
#include <random>
#include <shared_mutex>
#include <thread>
#include <vector>

#include "../../bench/harness/plain_handle.hpp"
#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/history.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test::serializability {
namespace {

constexpr std::size_t cell_count = 12;

// Two to a cache line, so that there are false conflicts as well as true ones.
struct alignas(32) cell {
  std::size_t writer = unwritten;
};

enum class entry {
  section,
  no_unwind_section,
  abandoned_section,
  upgraded_section,
  exclusive_section,
  holder,
  shared_holder
};

struct request {
  entry how;
  bool pauses;
  std::size_t index;
  std::array<cell, cell_count>* cells;
  std::vector<cell_access>* accesses;
};

template <class Access>
void touch_cells(Access& tx, const request& work) {
  for (cell_access& access : *work.accesses) {
    std::size_t& place = work.cells->at(access.cell).writer;
    access.seen = tx.load(place);
    if (access.wrote) tx.store(place, work.index);
    if (work.pauses && &access == work.accesses->data()) std::this_thread::sleep_for(20us);
  }
}

template <class Lock>
void perform(Lock& lock, const request& work) {
  const auto body = [&](auto& tx) {
    touch_cells(tx, work);
    if (work.how == entry::upgraded_section) tx.become_exclusive();
    if (work.how == entry::abandoned_section) throw failure{};
  };
  const bench::plain_handle plain;
  if (work.how == entry::holder) {
    const std::lock_guard held(lock);
    touch_cells(plain, work);
  } else if (work.how == entry::shared_holder) {
    const std::shared_lock held(lock);
    touch_cells(plain, work);
  } else if (work.how == entry::exclusive_section) {
    lock.exclusively(body);
  } else if (work.how == entry::no_unwind_section) {
    lock.atomically(txsync::no_unwind, body);
  } else {
    lock.atomically(body);
  }
}

// Up to four different cells. A stride of 5 or 7 visits all twelve, in opposite orders.
std::vector<cell_access> random_accesses(std::mt19937& random, bool may_write) {
  std::vector<cell_access> accesses(1 + random() % 4);
  const std::size_t stride = random() % 2 == 0 ? 5 : 7;
  std::size_t next = random();
  for (cell_access& access : accesses) {
    next = (next + stride) % cell_count;
    access.cell = next;
    access.wrote = may_write && random() % 3 == 0;
  }
  return accesses;
}

// One operation in `mix` picks its way in at random, and the rest are ordinary sections.
std::vector<operation> record_history(unsigned seed, unsigned mix,
                                      const std::function<void(const request&)>& run) {
  constexpr int threads = 4;
  constexpr std::size_t rounds = 5000;
  alignas(64) std::array<cell, cell_count> cells;
  std::vector<operation> history(threads * rounds);
  std::atomic<std::size_t> clock = 0;
  run_together(threads, [&](int thread) {
    std::mt19937 random(seed + static_cast<unsigned>(thread));
    for (std::size_t round = 0; round < rounds; ++round) {
      const std::size_t index = static_cast<std::size_t>(thread) * rounds + round;
      const entry how = random() % mix == 0 ? static_cast<entry>(random() % 7) : entry::section;
      operation& done = history[index];
      done.accesses = random_accesses(random, how != entry::shared_holder);
      const request work{how, random() % 128 == 0, index, &cells, &done.accesses};
      done.began = clock++;
      const bool rolled_back = fails([&] { run(work); });
      done.ended = clock++;
      for (cell_access& access : done.accesses) access.wrote = access.wrote && !rolled_back;
    }
  });
  operation& final_state = history.emplace_back(operation{clock++, clock++, {}});
  for (std::size_t i = 0; i < cell_count; ++i) {
    final_state.accesses.push_back({i, cells.at(i).writer, false});
  }
  return history;
}

TEMPLATE_LIST_TEST_CASE("mixed histories are serializable", "[serializability]", all_locks) {
  TestType lock;
  for (const unsigned mix : {1U, 50U}) {
    const unsigned seed = 1000 * mix;
    CAPTURE(mix, seed);
    const auto history =
        record_history(seed, mix, [&](const request& work) { perform(lock, work); });
    CHECK(judge(history) == verdict::serializable);
  }
}

TEST_CASE("the history checker tells each anomaly from a serial run", "[serializability]") {
  const cell_access reads_old_0{0, unwritten, false};
  const cell_access reads_old_1{1, unwritten, false};
  const cell_access writes_0{0, unwritten, true};
  const cell_access writes_1{1, unwritten, true};
  const cell_access reads_new_0{0, 0, false};
  const auto overlapping = [](const std::vector<cell_access>& first,
                              const std::vector<cell_access>& second) {
    return judge({{0, 2, first}, {1, 3, second}});
  };

  CHECK(overlapping({writes_0}, {reads_old_0}) == verdict::serializable);
  CHECK(overlapping({writes_0}, {reads_new_0}) == verdict::serializable);
  CHECK(overlapping({writes_0}, {writes_0}) == verdict::lost_update);
  CHECK(overlapping({reads_old_0}, {reads_new_0}) == verdict::uncommitted_read);
  // Write skew, half of a commit, and a read that is stale in real time.
  CHECK(overlapping({writes_0, reads_old_1}, {writes_1, reads_old_0}) == verdict::cycle);
  CHECK(overlapping({writes_0, writes_1}, {reads_new_0, reads_old_1}) == verdict::cycle);
  CHECK(judge({{0, 1, {writes_0}}, {2, 3, {reads_old_0}}}) == verdict::cycle);
}

}  // namespace
}  // namespace txsync_test::serializability
