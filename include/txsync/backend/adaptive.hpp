// Moves each lock among the three other backends, and adds no protocol of its own. The mode is in
// the lock's word (mode.hpp), and tuner.hpp says when it changes. TxLinux's cxspinlock picks
// between locking and transactions at run time, and the TML paper names such selection as future
// work.
//
// A lock starts as a mutex, and until sections have to wait for it, it measures nothing.
// Progress: that of the current mode. A switch waits in the lock's queue and evicts nobody.
#pragma once

#include <txsync/backend/htm.hpp>
#include <txsync/backend/tml.hpp>
#include <txsync/backend/tuner.hpp>

namespace txsync {
namespace backend {
/// For everyone. Takes every kind of policy; those that tml lacks apply while it is htm.
template <class... Policies>
struct adaptive {};
}  // namespace backend

namespace detail {

template <class... Policies>
class adaptive_engine {
  using policies = policy_set<Policies...>;
  using machine = htm_machine_for<policies>;
  using tuner = typename policies::template pick<policy_kind::tuner, measuring_tuner>;

 public:
  static constexpr rules policy = [] {
    rules made = rules_from<policies>(nullptr);
    made.protocols[static_cast<unsigned>(lock_mode::tml)] = &tml_protocol;
    made.protocols[static_cast<unsigned>(lock_mode::htm)] = &machine::mode;
    return made;
  }();

  /// Its one check serves all modes: an owner skips it, a tml reader passes it, and an htm section
  /// always fails it, into the barrier out of line.
  using barrier_type = tml_barrier;

  static lock_mode mode(const lock_word& lock) noexcept { return mode_in(lock.word.load(relaxed)); }

  [[gnu::always_inline]] static void begin(frame& section, source_site where) {
    const std::uint64_t seen = section.lock->word.load(relaxed);
    // A nested section is not counted: it would be only in the modes that leave the word free.
    const bool counted = section.owner->gate == 0 && needs_no_look(*section.lock, seen);
    if (counted && (mode_in(seen) == lock_mode::mutex
                        ? try_begin_as_owner(section, seen)
                        : mode_in(seen) == lock_mode::tml && try_begin_tml(section, seen)))
        [[likely]] {
      return;
    }
    begin_contended(section, seen, counted, where);
  }

 private:
  [[gnu::always_inline]] static bool needs_no_look(const lock_word& lock,
                                                   std::uint64_t seen) noexcept {
    if constexpr (tuner::ignores_calm_locks) {
      if ((seen & (word::mode | word::measured)) == 0) [[likely]] {
        return true;
      }
      return tuner::try_count(lock, seen);
    } else {
      return false;
    }
  }

  static tuned_lock describe(lock_word& lock) noexcept {
    // A tml writer restarts its rivals whatever their priority.
    return {lock, policy, respects_priority<typename policies::contention_type> ? 0b101U : 0b111U};
  }

  [[gnu::noinline]] static void begin_contended(frame& section, std::uint64_t seen, bool counted,
                                                source_site where) {
    context& self = *section.owner;
    lock_word& lock = *section.lock;
    // A switch waits for the lock, which a thread must not that holds it, or is in any section,
    // even a suspended one.
    if ((self.gate != 0 || word::held(seen)) &&
        (self.top || self.suspender || footing_in(self, lock) != footing::own)) [[unlikely]] {
      return detail::begin(section, where);
    }
    if (!counted && tuner::before_section(self, describe(lock), seen))
      seen = lock.word.load(relaxed);
    if (mode_in(seen) == lock_mode::mutex) {
      if (!try_begin_as_owner(section, seen)) wait_for_mutex(section, where);
    } else if (!(mode_in(seen) == lock_mode::tml ? try_begin_tml(section, seen)
                                                 : machine::try_begin(section, seen))) {
      detail::begin(section, where);
    }
  }

  [[gnu::noinline]] static void wait_for_mutex(frame& section, source_site where) {
    context& self = *section.owner;
    if (self.gate != 0 && !word::held(section.lock->word.load(relaxed))) {
      return detail::begin(section, where);
    }
    const nanos start = platform::now();
    detail::begin(section, where);
    tuner::after_wait(self, describe(*section.lock), start);
  }
};

template <class... Policies>
struct engine_for<backend::adaptive<Policies...>>
    : std::type_identity<adaptive_engine<Policies...>> {};

}  // namespace detail
}  // namespace txsync
