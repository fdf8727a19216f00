// Measures contended adaptive locks, and carries out what tuning.hpp decides.
//
// A lock's sixteen bytes have no room for measurements, so they live in a fixed table. There a
// lock's address is only a key, and the lock's word is the truth: a record that disagrees with it
// belonged to an earlier lock, and starts afresh. A lock that finds no free record stays a mutex.
#pragma once

#include <txsync/detail/adapt/tuning.hpp>
#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

struct alignas(cache_line) tuning_record {
  atomic<std::uintptr_t> key{0};         // alone in its line, since every report looks for it
  alignas(cache_line) list_mutex mutex;  // only ever tried, so measuring makes nobody wait
  atomic<nanos> kept_until{0};           // from then on, another lock may take it
  tuning state;
  std::uint64_t last_word = 0;  // the lock's, at the last report
  nanos last_report = 0;
};

struct TXSYNC_DETAIL_VISIBLE tuning_table {
  using on_demand = void;
  static constexpr std::size_t ways = 4;
  static constexpr unsigned set_bits = 6;
  tuning_record records[std::size_t{1} << set_bits][ways];

  void after_fork() noexcept {
    for (auto& set : records) {
      for (tuning_record& each : set) {
        if (!each.mutex.reclaim()) start_afresh(each);
      }
    }
  }
};

/// A thread's unreported activity. Locks that hash alike share one, which only blurs their timings.
struct meter {
  std::uint32_t until_look = 0;  // sections until it next reads the clock
  std::uint32_t stride = 0;      // what that count started from
  std::uint64_t sections = 0;
  nanos waited = 0;
  nanos since = 0;
  nanos last_look = 0;
  nanos interval = 0;
  std::uintptr_t last_waited_for = 0;  // a lock
};

struct TXSYNC_DETAIL_VISIBLE thread_meters {
  using on_demand = void;
  static constexpr unsigned bits = 4;
  meter meters[std::size_t{1} << bits];
};

/// The lock that a tuner is asked about.
struct tuned_lock {
  lock_word& lock;
  const lock_policy& policy;
  unsigned choices;  // a bit for each mode that it may take
};

/// Says when an adaptive lock switches. Only the tests bring their own, to force switches.
struct tuner_policy {};

class measuring_tuner : public tuner_policy {
 public:
  /// Whether a free lock that is not being measured may skip the tuner.
  static constexpr bool ignores_calm_locks = true;

  /// Counts a section that is about to take a free lock, unless it is time to look at the clock.
  TXSYNC_DETAIL_INLINE static bool try_count(const lock_word& lock, std::uint64_t seen) noexcept {
    std::uint32_t& until_look = meter_for(lock).until_look;
    if (word::held(seen) || until_look == 0) return false;
    --until_look;
    return true;
  }

  /// Before an outermost section enters the lock, whose word was `seen`. True if it did anything.
  TXSYNC_DETAIL_INLINE static bool before_section(context& self, const tuned_lock& target,
                                                  std::uint64_t seen) noexcept {
    if ((seen & word::measured) == 0) return false;
    meter& own = meter_for(target.lock);
    if (own.until_look-- != 0) [[likely]] {
      return false;
    }
    look(self, target, own);
    return true;
  }

  /// After a section that found the lock a held mutex at `start` has entered it.
  static void after_wait(context& self, const tuned_lock& target, nanos start) noexcept {
    const nanos time = platform::now();
    meter& own = meter_for(target.lock);
    if ((target.lock.word.load(relaxed) & word::measured) != 0) {
      own.waited += time - start;
      own.stride -= std::exchange(own.until_look, 0);
    } else if (self.owns_lock()) {
      // Waits for one lock are reported together, since the report lengthens the section.
      const std::uintptr_t key = address_of(&target.lock);
      if (std::exchange(own.last_waited_for, key) != key) own.waited = own.interval = 0;
      own.waited += time - start;
      if (time - own.since < own.interval) return;
      report_for(self, target, own, {thread_name(), start, time, 0, own.waited});
    }
  }

 private:
  /// Not the context's tag: the fibers of one thread cannot run side by side.
  static std::uint64_t thread_name() noexcept {
    return address_of(&platform::thread_state<thread_meters>());
  }

  static meter& meter_for(const lock_word& lock) noexcept {
    return platform::thread_state<thread_meters>()
        .meters[platform::scatter(0, &lock, thread_meters::bits)];
  }

  /// Reads the clock about five times for each report, but at most every other microsecond.
  [[gnu::noinline]] static void look(context& self, const tuned_lock& target, meter& own) noexcept {
    const nanos look_interval = greater<nanos>(2'000, own.interval / 5);
    // A prime period, so that locks that share a meter and are used in turn all get to report.
    constexpr nanos longest_stride = 126;
    const nanos time = platform::now();
    const nanos done = own.stride + 1;
    own.sections += static_cast<std::uint64_t>(done);
    const nanos fitting = done * look_interval / (time - std::exchange(own.last_look, time) + 1);
    own.until_look = own.stride = static_cast<std::uint32_t>(lesser(fitting, longest_stride));
    if (time - own.since < own.interval) return;
    // Holders never report, and a thread in a long section, or waiting for a CPU, seldom does.
    const bool queued = has_queue(target.lock);
    const bool met_others =
        queued || is_held(target.lock) || occupant(target.lock, occupants::everybody()) != nullptr;
    // A sleeper reports its wait only once it is over, which may be after the trial.
    if (queued && mode_in(target.lock.word.load(relaxed)) == lock_mode::mutex) {
      own.waited = greater(own.waited, time - own.since);
    }
    report_for(self, target, own,
               {thread_name(), own.since, time, own.sections, own.waited, met_others});
  }

  static void report_for(context& self, const tuned_lock& target, meter& own,
                         const activity& done) noexcept {
    if (const nanos next = report(self, target, done)) {
      own.sections = 0;
      own.waited = 0;
      own.since = done.time;
      own.interval = next;
    }
  }

  /// The lock's record, or else one that is no longer kept, or null.
  static tuning_record* record_for(const lock_word& lock, nanos time) noexcept {
    auto& set = platform::process_state<tuning_table>()
                    .records[platform::scatter(0, &lock, tuning_table::set_bits)];
    tuning_record* spare = nullptr;
    for (tuning_record& each : set) {
      const std::uintptr_t key = each.key.load(relaxed);
      if (key == address_of(&lock)) return &each;
      if (!spare && (key == 0 || time > each.kept_until.load(relaxed))) spare = &each;
    }
    return spare;
  }

  static void apply(context& self, const tuned_lock& target, lock_mode mode,
                    bool measured) noexcept {
    if (self.owns_lock()) return set_mode(target.lock, mode, measured);
    switch_mode(target.lock, self.tag, target.policy, mode, measured);
  }

  /// Returns how soon to report again, or 0 if the record was busy. Activity with no sections
  /// stands for all the lock's releases since the last report.
  static nanos report(context& self, const tuned_lock& target, activity done) noexcept {
    const auto says = [&](lock_mode mode, bool measured) {
      const std::uint64_t value = target.lock.word.load(relaxed);
      return mode_in(value) == mode && ((value & word::measured) != 0) == measured;
    };
    tuning_record* record = record_for(target.lock, done.time);
    if (!record) {
      if (!says(lock_mode::mutex, false)) apply(self, target, lock_mode::mutex, false);
      return 1;
    }
    if (!record->mutex.try_lock()) return 0;
    tuning& state = record->state;
    const std::uint64_t value = target.lock.word.load(relaxed);
    if (record->key.load(relaxed) != address_of(&target.lock) ||
        !says(state.mode(), state.measured())) {
      record->key.store(address_of(&target.lock), relaxed);
      state.adopt((value & word::measured) != 0, mode_in(value), done.since);
    } else if (done.sections == 0) {
      done.sections = word::releases_between(record->last_word, value);
      done.since = lesser(record->last_report, done.since);
    }
    record->last_word = value;
    record->last_report = done.time;
    state.take(done, target.choices);
    // Briefly while it only watches, or locks that seldom wait would crowd out those that do.
    record->kept_until.store(done.time + (state.is_contended() ? 20'000'000 : 1'000'000), relaxed);
    if (!says(state.mode(), state.measured())) {
      apply(self, target, state.mode(), state.measured());
      state.switched(platform::now());
    }
    const nanos next = state.report_interval();
    record->mutex.unlock();
    return next;
  }
};

}  // namespace txsync::detail
