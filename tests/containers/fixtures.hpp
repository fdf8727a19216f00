// What the containers' tests share.
#pragma once

#include <txsync/containers/hash_map.hpp>
#include <txsync/containers/hash_set.hpp>
#include <txsync/containers/map.hpp>
#include <txsync/containers/queue.hpp>
#include <txsync/containers/set.hpp>
#include <txsync/txsync.hpp>

#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <random>
#include <string>

#include "support/catch.hpp"
#include "support/failure.hpp"
#include "support/late_writer.hpp"
#include "support/locks.hpp"
#include "support/threads.hpp"

namespace txsync_test {

// Runs bodies whose type is erased, so that a section is compiled once for each lock.
template <class Lock>
class runner {
 public:
  using handle = typename Lock::transaction;
  using body = std::function<void(handle&)>;

  void commit(const body& work) { lock_.atomically(work); }

  void roll_back(const body& work) {
    const bool failed = fails([&] {
      commit([&](handle& tx) {
        work(tx);
        throw failure{};
      });
    });
    REQUIRE(failed);
  }

  // Restarts the first attempt when it is all but done.
  void run_twice(const body& work) {
    bool first = true;
    commit([&](handle& tx) {
      work(tx);
      if (std::exchange(first, false)) tx.restart(1);
    });
  }

  // Whether two sections can each finish their work while the other is still open.
  bool overlap(const body& first, const body& second) {
    flag first_done;
    flag second_done;
    std::atomic<int> runs = 0;
    thread_group other([&] {
      first_done.wait();
      commit([&](handle& tx) {
        ++runs;
        second(tx);
        second_done.set();
      });
    });
    bool met = false;
    commit([&](handle& tx) {
      ++runs;
      first(tx);
      first_done.set();
      for (const deadline limit(1s); !second_done.is_set() && !limit.passed();) {
        std::this_thread::sleep_for(50us);
      }
      met = second_done.is_set();
    });
    other.join();
    return met && runs == 2;
  }

 private:
  Lock lock_;
};

using htm_runner = runner<txsync::htm_lock>;
using htm_handle = htm_runner::handle;

// Whether `count` threads can all be in a section that has done `work`, with no restart. Each does
// it once beforehand, alone, so that whatever is set up on first use is there. Two lines may
// share a stripe by chance, so a test tries a few containers.
inline bool all_overlap(htm_runner& run, int count,
                        const std::function<void(htm_handle&, int)>& work) {
  std::atomic<int> prepared = 0;
  std::atomic<int> runs = 0;
  std::atomic<int> done = 0;
  std::atomic<int> met = 0;
  std::mutex one_at_a_time;
  run_together(count, [&](int index) {
    {
      const std::lock_guard held(one_at_a_time);
      run.commit([&](htm_handle& tx) { work(tx, index); });
    }
    ++prepared;
    await([&] { return prepared == count; });
    run.commit([&](htm_handle& tx) {
      ++runs;
      work(tx, index);
      ++done;
      for (const deadline limit(2s); done < count && !limit.passed();) {
        std::this_thread::sleep_for(200us);
      }
      if (done == count) ++met;
    });
  });
  return met == count && runs == count;
}

// Too long for a string's inline buffer.
inline std::string text(unsigned long number) {
  return "a string that lives on the heap " + std::to_string(number);
}

// Seeded sections of `step(tx, model, random)`, some nested and some rolled back, where `model` is
// a standard container that is rolled back by copying. `compare(tx, model)` follows each section.
template <class Lock, class Model>
void run_against_model(
    const std::function<void(typename Lock::transaction&, Model&, std::mt19937&)>& step,
    const std::function<void(typename Lock::transaction&, const Model&)>& compare) {
  runner<Lock> run;
  Model model{};
  std::mt19937 random(7);
  std::function<void(int)> section = [&](int depth) {
    const auto work = [&](auto& tx) {
      for (auto left = random() % 12; left != 0; --left) {
        if (depth < 2 && random() % 8 == 0) {
          section(depth + 1);
        } else {
          step(tx, model, random);
        }
      }
    };
    if (random() % 4 != 0) {
      run.commit(work);
    } else {
      Model before = model;
      run.roll_back(work);
      model = std::move(before);
    }
  };
  for (int round = 0; round < 500; ++round) {
    section(0);
    run.commit([&](auto& tx) { compare(tx, model); });
  }
}

// Counts its instances, and can be told to fail a copy. It has no move, so the handle cannot store
// it.
struct fragile {
  static inline int live = 0;
  static inline int copies_until_failure = -1;

  explicit fragile(int initial) : value(initial) { ++live; }
  fragile(const fragile& other) : value(other.value) {
    if (copies_until_failure >= 0 && copies_until_failure-- == 0) throw failure{};
    ++live;
  }
  fragile& operator=(const fragile&) = delete;
  ~fragile() { --live; }

  int value;
};

// Fails each copy that `work` makes in turn, calling `after_failure` in the same section, which
// then commits. Ends when `work` succeeds, and returns the number of failures.
inline int fail_each_copy(const htm_runner::body& work, const htm_runner::body& after_failure) {
  htm_runner run;
  for (int failures = 0;; ++failures) {
    bool failed = false;
    run.commit([&](htm_handle& tx) {
      fragile::copies_until_failure = failures;
      failed = fails([&] { work(tx); });
      fragile::copies_until_failure = -1;
      if (failed) after_failure(tx);
    });
    if (!failed) return failures;
  }
}

}  // namespace txsync_test
