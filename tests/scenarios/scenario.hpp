// A scenario is a generic lambda that the checker runs once a schedule, on every lock:
//
//   const registration example("topic/example", []<class Lock>(dice& roll) { ... });
//
// A constraint on `Lock` keeps it to some locks, and `with_store_first` adds one. The topic is the
// name of its file. Plain variables that its threads share are safe, since they are fibers, and
// they add no ordering that could hide a bug.
#pragma once

#include <txsync/sim.hpp>
#include <txsync/txsync.hpp>

#include <array>
#include <chrono>
#include <initializer_list>
#include <optional>
#include <utility>

#include "scenarios/registry.hpp"
#include "support/locks.hpp"

namespace txsync_test::scenarios {

namespace sim = txsync::sim;
using namespace std::chrono_literals;

// Every lock in `all_locks` needs a name here.
constexpr std::string_view name_of(const txsync::htm_lock*) { return "htm"; }
constexpr std::string_view name_of(const txsync::tml_lock*) { return "tml"; }
constexpr std::string_view name_of(const txsync::mutex_lock*) { return "mutex"; }
constexpr std::string_view name_of(const switching_lock*) { return "adaptive"; }
constexpr std::string_view name_of(const store_first_lock*) { return minor_lock; }

// A build for one lock compiles sooner. One for store_first has every scenario.
#ifdef TXSYNC_SCENARIO_LOCK
inline constexpr std::string_view only_lock = TXSYNC_SCENARIO_LOCK;
#else
inline constexpr std::string_view only_lock;
#endif

/// A scenario's own choices, such as who enters how. They are the digits of the mix, so that
/// counting through the first mixes covers every combination of the first choices.
class dice {
 public:
  explicit dice(std::uint64_t mix) : mix_(mix), digits_(mix) {}

  std::size_t below(std::size_t bound) {
    if (range_ < bound << 8) {
      digits_ = mix_ = scramble(mix_);
      range_ = UINT64_MAX;
    }
    range_ /= bound;
    return std::exchange(digits_, digits_ / bound) % bound;
  }

  template <class T>
  T one_of(std::initializer_list<T> choices) {
    return choices.begin()[below(choices.size())];
  }

 private:
  std::uint64_t mix_;
  std::uint64_t digits_;
  std::uint64_t range_ = UINT64_MAX;
};

/// Runs `work(index, dice)` in `count` threads, each with dice of its own, and joins them.
template <class Work>
void in_threads(std::size_t count, dice& roll, const Work& work) {
  std::array<std::optional<sim::thread>, 8> threads;
  for (std::size_t index = 0; index < count; ++index) {
    threads.at(index).emplace([&work, index, mix = scramble(roll.below(1U << 30))] {
      dice own(mix);
      work(index, own);
    });
  }
  for (auto& each : threads) {
    if (each) each->join();
  }
}

inline std::string describe(const sim::outcome& found) {
  switch (found.kind) {
    case sim::failure::none:
      return "";
    case sim::failure::expectation:
    case sim::failure::exception:
      break;
    case sim::failure::deadlock:
      return "deadlock";
    case sim::failure::lost_wake_up:
      return "lost wake-up";
    case sim::failure::livelock:
      return "livelock";
    case sim::failure::data_race:
      return "data race";
    case sim::failure::use_after_destroy:
      return "use after destruction";
  }
  return found.message;
}

template <class Body, class Lock>
concept runs_on = requires(dice& roll) {
  Body{}.template operator()<Lock>(roll);
};

inline constexpr struct with_store_first_tag {
} with_store_first;

class registration {
 public:
  template <class Body>
  registration(std::string_view name, const traits& how, Body /*body*/) {
    for_each_lock([&]<class Lock>(std::type_identity<Lock>) { add<Body, Lock>(name, how); });
    if constexpr (only_lock == minor_lock) add<Body, store_first_lock>(name, how);
  }

  template <class Body>
  registration(std::string_view name, Body body) : registration(name, {}, body) {}

  template <class Body>
  registration(std::string_view name, const traits& how, with_store_first_tag /*tag*/, Body body)
      : registration(name, how, body) {
    if constexpr (only_lock.empty()) add<Body, store_first_lock>(name, how);
  }

 private:
  template <class Body, class Lock>
  static void add(std::string_view name, const traits& how) {
    constexpr std::string_view lock = name_of(static_cast<Lock*>(nullptr));
    if constexpr (only_lock.empty() || only_lock == lock) {
      if constexpr (runs_on<Body, Lock>) registry().push_back({name, lock, how, run<Body, Lock>});
    }
  }

  template <class Body, class Lock>
  static verdict run(const traits& how, const batch& wanted) {
    return explore(how, wanted, [](dice& roll) { Body{}.template operator()<Lock>(roll); });
  }

  static verdict explore(const traits& how, const batch& wanted, void (*body)(dice&)) {
    sim::options options;
    options.schedules = wanted.schedules;
    options.seed = wanted.seed;
    options.preemptions = wanted.preemptions;
    options.collide = how.collide;
    options.quiet = wanted.quiet;
    if (how.exhaustive_mixes != 0) options.strategy = sim::search::exhaustive;
    const sim::outcome found = sim::check(options, [&] {
      dice roll(wanted.mix);
      body(roll);
    });
    return {found.schedules, found.seed, describe(found)};
  }
};

}  // namespace txsync_test::scenarios
