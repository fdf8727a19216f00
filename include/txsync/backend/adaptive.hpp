// Moves each lock among the three other backends, and adds no protocol of its own. The mode is in
// the lock's word (adapt/mode.hpp), and adapt/tuner.hpp says when it changes. TxLinux's cxspinlock
// picks between locking and transactions at run time, and the TML paper names such selection as
// future work.
//
// A lock starts as a mutex, and until sections have to wait for it, it measures nothing.
// Progress: that of the current mode. A switch waits in the lock's queue and evicts nobody.
#pragma once

#include <txsync/backend/htm.hpp>
#include <txsync/backend/tml.hpp>
#include <txsync/detail/adapt/tuner.hpp>

namespace txsync {
namespace backend {
/// For everyone. Takes htm's policies; those that tml lacks apply while it is htm.
template <class... Policies>
struct adaptive {};
}  // namespace backend

namespace detail {

/// An owner skips it, a tml reader passes it, and an htm section makes one direct call. Putting
/// that inline was no faster, and makes every body larger and so less likely to be inlined itself.
template <class Htm>
struct adaptive_barrier : barrier {
  using barrier::barrier;

  TXSYNC_DETAIL_INLINE void before_loads(source_site where,
                                         std::convertible_to<access> auto... each) {
    if (!may_load_plainly()) [[unlikely]] {
      Htm::call_before_loads(section(), where, each...);
    }
  }

  TXSYNC_DETAIL_INLINE void before_store(source_site where, access wanted) {
    if (!unchecked()) [[unlikely]] {
      resume(call_before_store(section(), where, wanted));
    }
  }

  using out_of_line = Htm;

 private:
  [[gnu::noinline]] static bool call_before_store(frame& open, source_site where, access wanted) {
    Htm checks(open);
    checks.before_store(where, wanted);
    return checks.unchecked();
  }
};

template <class... Policies>
class adaptive_engine {
  static_assert(instantiated<check_htm_policies<Policies...>>);

  using policies = policy_set<Policies...>;
  using machine = htm_machine_for<policies>;
  using tuner = typename policies::template pick<policy_kind::tuner, measuring_tuner>;

 public:
  static constexpr lock_policy holding =
      lock_policy_from<policies>(1U << static_cast<unsigned>(lock_mode::htm));
  static constexpr protocol_set protocols() noexcept {
    return {{nullptr, &tml_protocol, &machine::mode}};  // in the order of lock_mode
  }

  using barrier_type = adaptive_barrier<typename machine::barrier_type>;

  static lock_mode mode(const lock_word& lock) noexcept { return mode_in(lock.word.load(relaxed)); }

  TXSYNC_DETAIL_INLINE static void begin(frame& section) {
    const std::uint64_t seen = section.lock->word.load(relaxed);
    if (!tuner::ignores_calm_locks || (seen & (word::owner | word::mode | word::measured)) != 0 ||
        !try_begin_as_owner(section, seen)) [[unlikely]] {
      begin_contended(section);
    }
  }

 private:
  static tuned_lock describe(lock_word& lock) noexcept {
    // A tml writer restarts its rivals whatever their priority.
    return {lock, holding, respects_priority<typename policies::contention_type> ? 0b101U : 0b111U};
  }

  [[gnu::noinline]] static void begin_contended(frame& section) {
    const std::uint64_t seen = section.lock->word.load(relaxed);
    if constexpr (tuner::ignores_calm_locks) {
      // A nested section is not counted: it would be only in the modes that leave the word free.
      if (this_user().slow_flags == 0 && tuner::try_count(*section.lock, seen)) [[likely]] {
        return begin_in_mode(section, seen);
      }
    }
    begin_with_tuner(section, seen);
  }

  TXSYNC_DETAIL_INLINE static void begin_in_mode(frame& section, std::uint64_t seen) {
    if (mode_in(seen) == lock_mode::mutex) {
      if (word::held(seen) || !try_begin_as_owner(section, seen)) wait_for_mutex(section);
      return;
    }
    const advice given =
        own_predictor().consult(section.where, nullptr);  // the tuner sees to the rest
    if (given != advice::speculate ||
        !(mode_in(seen) == lock_mode::tml ? try_begin_tml<tml_protocol>(section, seen)
                                          : machine::try_begin(section, seen))) [[unlikely]] {
      begin_slowly(section, given);
    }
  }

  [[gnu::noinline]] static void begin_with_tuner(frame& section, std::uint64_t seen) {
    platform::enrol_states<platform::states<tuning_table>, platform::states<thread_meters>>();
    context& self = adopt(section);
    lock_word& lock = *section.lock;
    // A switch waits for the lock, which a thread must not that holds it, or is in any section,
    // even a suspended one.
    if (self.top || self.suspender || entry_mode_in(self, lock) != entry_mode::own) {
      const bool speculates = !self.top && mode_in(seen) != lock_mode::mutex;
      return begin_slowly(section, speculates ? own_predictor().consult(section.where, nullptr)
                                              : advice::speculate);
    }
    if (tuner::before_section(self, describe(lock), seen)) seen = lock.word.load(relaxed);
    begin_in_mode(section, seen);
  }

  [[gnu::noinline]] static void wait_for_mutex(frame& section) {
    // The mode may change during the wait, so a site that must take the lock is looked up now.
    const advice given = own_predictor().consult(section.where, nullptr);
    if (this_user().slow_flags != 0 && !is_held(*section.lock)) {
      return begin_slowly(section, given);
    }
    const nanos start = platform::now();
    begin_slowly(section, given);
    tuner::after_wait(*section.owner, describe(*section.lock), start);
  }
};

template <class... Policies>
struct engine_for<backend::adaptive<Policies...>>
    : std::type_identity<adaptive_engine<Policies...>> {};

}  // namespace detail
}  // namespace txsync
