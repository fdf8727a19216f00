// Work that is less regular than the common workloads, made of those.
#pragma once

#include <chrono>
#include <cstdint>
#include <span>
#include <thread>
#include <type_traits>

#include "harness/settings.hpp"
#include "workloads/busy.hpp"
#include "workloads/churn.hpp"
#include "workloads/counter.hpp"
#include "workloads/random.hpp"
#include "workloads/set_workload.hpp"
#include "workloads/sorted_list.hpp"
#include "workloads/worker_parts.hpp"

namespace bench {

/// counter or busy, with up to a microsecond of arithmetic between sections.
template <class Inner>
class pausing {
 public:
  static constexpr const char* name =
      std::is_same_v<Inner, busy> ? "pausing_busy" : "pausing_counter";
  static constexpr bool keyed = false;

  struct worker {
    explicit worker(unsigned thread) : inner(thread), random(thread + 1) {}

    typename Inner::worker inner;
    random_source random;
    /// Kept so that the compiler cannot drop the pauses.
    std::uint64_t digest = 1;
  };

  explicit pausing(const settings& how) : inner_(how) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    inner_.step(subject, self.inner);
    self.digest =
        churn(self.digest, static_cast<unsigned>(self.random.below(rounds_per_microsecond)));
  }

  void check(std::span<const worker> workers) const {
    inner_.check(parts_of(workers, &worker::inner));
  }

 private:
  Inner inner_;
};

/// Under one lock, at random: one section of busy for every three of counter.
class two_kinds {
 public:
  static constexpr const char* name = "two_kinds";
  static constexpr bool keyed = false;

  struct worker {
    explicit worker(unsigned thread) : on_counter(thread), in_busy(thread), random(thread + 1) {}

    counter::worker on_counter;
    busy::worker in_busy;
    random_source random;
  };

  explicit two_kinds(const settings& how) : counter_(how), busy_(how) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    if (self.random.below(4) == 0) {
      busy_.step(subject, self.in_busy);
    } else {
      counter_.step(subject, self.on_counter);
    }
  }

  void check(std::span<const worker> workers) const {
    counter_.check(parts_of(workers, &worker::on_counter));
    busy_.check(parts_of(workers, &worker::in_busy));
  }

 private:
  counter counter_;
  alignas(separation) busy busy_;
};

/// list, where the first thread never stops and the others join it for 10 ms in every 20.
class bursts {
  using list = set_workload<sorted_list>;

 public:
  static constexpr const char* name = "bursts";
  static constexpr bool keyed = true;

  struct worker {
    explicit worker(unsigned thread) : inner(thread), rests(thread != 0) {}

    list::worker inner;
    bool rests;
    unsigned steps = 0;
  };

  explicit bursts(const settings& how) : list_(how) {}

  template <class Subject>
  void step(Subject& subject, worker& self) {
    constexpr unsigned steps_between_looks = 256;
    if (self.rests && ++self.steps % steps_between_looks == 0) {
      await_burst();
    }
    list_.step(subject, self.inner);
  }

  void check(std::span<const worker> workers) const {
    list_.check(parts_of(workers, &worker::inner));
  }

 private:
  static void await_burst() {
    constexpr std::chrono::milliseconds burst{10};
    const auto into_period = std::chrono::steady_clock::now().time_since_epoch() % (2 * burst);
    if (into_period >= burst) {
      std::this_thread::sleep_for(2 * burst - into_period);
    }
  }

  list list_;
};

}  // namespace bench
