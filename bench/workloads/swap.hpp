// What programs do with a mutex and a condition variable, through the standard's interface alone.
// The subject is a `lock_set`, but for `failing_try`.
#pragma once

#include <array>
#include <chrono>
#include <cstdint>
#include <mutex>
#include <span>
#include <thread>

#include "harness/compute.hpp"
#include "harness/settings.hpp"
#include "harness/trial.hpp"
#include "workloads/counting_worker.hpp"

namespace bench {

/// As in most programs, each mutex lies beside the data that it guards.
template <class Mutex, class Condition>
struct lock_set {
  struct alignas(separation) guarded {
    Mutex mutex;
    std::uint64_t count = 0;
    bool over = false;
    std::array<Condition, 2> changed;
  };

  std::array<guarded, 16> locks;
};

/// Every operation adds 1 to a lock's count.
class counted_holds {
 public:
  static constexpr bool keyed = false;
  using worker = random_worker;

  explicit counted_holds(const settings& how) : threads_(how.threads), hold_(steps_for(how.hold)) {}

  static void check(std::span<const worker> workers, const auto& subject) {
    std::uint64_t counted = 0;
    for (const auto& each : subject.locks) counted += each.count;
    check_equal("the sum of the counts", counted, operations_of(workers));
  }

 protected:
  void work_on(auto& held, worker& self) const {
    compute(hold_);
    ++held.count;
    ++self.operations;
  }

  unsigned threads_;
  std::uint64_t hold_;
};

/// Holds one of `Locks` locks, chosen at random.
template <std::uint32_t Locks>
struct holds : counted_holds {
  static constexpr const char* name = Locks == 1 ? "one_lock" : "striped_locks";
  using counted_holds::counted_holds;

  void step(auto& subject, worker& self) {
    auto& chosen = subject.locks[Locks == 1 ? 0 : self.random.below(Locks)];
    const std::lock_guard held(chosen.mutex);
    work_on(chosen, self);
  }
};

/// One hold in `Period` sleeps for 100 µs.
template <unsigned Period>
struct sleeping_holder : counted_holds {
  static constexpr const char* name = Period == 1 ? "holder_sleeps" : "holder_seldom_sleeps";
  using counted_holds::counted_holds;

  void step(auto& subject, worker& self) {
    auto& shared = subject.locks[0];
    const std::lock_guard held(shared.mutex);
    work_on(shared, self);
    if (shared.count % Period == 0) std::this_thread::sleep_for(std::chrono::microseconds(100));
  }
};

struct two_of_four : counted_holds {
  static constexpr const char* name = "two_of_four";
  using counted_holds::counted_holds;

  void step(auto& subject, worker& self) {
    const std::uint64_t first = self.random.below(4);
    const std::uint64_t second = (first + 1 + self.random.below(3)) % 4;
    const std::scoped_lock held(subject.locks[first].mutex, subject.locks[second].mutex);
    work_on(subject.locks[first], self);
  }
};

/// The subject for `failing_try`: the thread that sets the run up holds the lock throughout.
template <class Mutex>
struct held_lock {
  Mutex mutex;
  std::lock_guard<Mutex> held{mutex};
};

struct failing_try : counted_holds {
  static constexpr const char* name = "failing_try_lock";
  using counted_holds::counted_holds;

  static void step(auto& subject, worker& self) {
    if (subject.mutex.try_lock()) ++self.operations;
  }

  static void check(std::span<const worker> workers) {
    check_equal("the number of times that a held lock was taken", operations_of(workers), 0);
  }
};

/// The base of the workloads that wait on the first lock's conditions. Sleepers take no part.
struct counted_waits : counted_holds {
  using counted_holds::counted_holds;

  static void stop(auto& subject) {
    auto& shared = subject.locks[0];
    const std::lock_guard held(shared.mutex);
    shared.over = true;
    for (auto& each : shared.changed) each.notify_all();
  }

  /// False if the run is over.
  static bool await(auto& shared, auto& held, unsigned condition, const auto& ready) {
    // NOLINTNEXTLINE(bugprone-infinite-loop): other threads end the wait
    while (!shared.over && !ready()) shared.changed[condition].wait(held);
    return !shared.over;
  }
};

/// Two threads take turns, and any others take the side of one of those. A lone one has every turn.
template <bool NotifiesAfter>
struct token : counted_waits {
  static constexpr const char* name = NotifiesAfter ? "token_notify_after" : "token_notify_inside";
  using counted_waits::counted_waits;

  void step(auto& subject, worker& self) {
    if (self.index >= threads_) return;
    auto& shared = subject.locks[0];
    std::unique_lock held(shared.mutex);
    const auto has_turn = [&] { return threads_ == 1 || shared.count % 2 == self.index % 2; };
    if (!await(shared, held, 0, has_turn)) return;
    work_on(shared, self);
    if (NotifiesAfter) held.unlock();
    threads_ > 2 ? shared.changed[0].notify_all() : shared.changed[0].notify_one();
  }
};

/// Half of the threads put items into a queue of 64, and the others take them. A lone thread does
/// both in turn. The count is the queue's length, and `operations` a thread's net addition to it.
struct signalled_queue : counted_waits {
  static constexpr const char* name = "signalled_queue";
  using counted_waits::counted_waits;

  void step(auto& subject, worker& self) {
    if (self.index >= threads_) return;
    auto& shared = subject.locks[0];
    const bool puts = threads_ == 1 ? self.operations == 0 : self.index % 2 == 0;
    std::unique_lock held(shared.mutex);
    if (!await(shared, held, puts ? 0 : 1, [&] { return shared.count != (puts ? 64 : 0); })) return;
    puts ? ++shared.count : --shared.count;
    puts ? ++self.operations : --self.operations;
    shared.changed[puts ? 1 : 0].notify_one();
  }

  static void check(std::span<const worker> workers, const auto& subject) {
    counted_holds::check(workers, subject);
    check_that(subject.locks[0].count <= 64, "the queue left its bounds");
  }
};

/// The textbook one, with notify_all inside the hold. The count is of all arrivals so far.
struct barrier : counted_waits {
  static constexpr const char* name = "barrier";
  using counted_waits::counted_waits;

  void step(auto& subject, worker& self) {
    if (self.index >= threads_) return;
    auto& shared = subject.locks[0];
    std::unique_lock held(shared.mutex);
    if (shared.over) return;
    work_on(shared, self);
    const std::uint64_t all_arrived = self.operations * threads_;
    if (shared.count == all_arrived) shared.changed[0].notify_all();
    await(shared, held, 0, [&] { return shared.count >= all_arrived; });
  }

  void check(std::span<const worker> workers, const auto& subject) const {
    counted_holds::check(workers, subject);
    const std::uint64_t rounds_done = subject.locks[0].count / threads_;
    for (const worker& each : workers.first(threads_)) {
      check_that(each.operations - rounds_done <= 1, "a thread is out of step at the barrier");
    }
  }
};

}  // namespace bench
