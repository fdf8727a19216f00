// The one scheduling policy, for fibers, for simulated tasks and for plain threads. After Rossbach
// et al., "TxLinux", SOSP 2007, sections 6.3 and 6.4.
//
// - A task with an open transaction runs first, since others may be waiting for what it holds.
// - A chronic restarter runs last, unless its transactions are large.
// - A task that has lost a conflict gives up its CPU if backing off would take longer than a
//   switch, and a replacement is ready whose standing is no worse than its own.
//
// Invariant: the policy changes only the order of turns, and starves nobody. A standing that has a
// ready task gets a turn after being passed over `most_passes` times, and tasks of one standing
// take turns in order.
#pragma once

#include <txsync/detail/adapt/conflict_stats.hpp>
#include <txsync/detail/section/context.hpp>

namespace txsync::detail::scheduling {

/// In the order that they run.
enum standing : unsigned { boosted, ordinary, penalized };
inline constexpr unsigned standings = 3;

/// Whether the running task is known to hold something.
inline bool is_inside() noexcept {
  for (const context* each = current_context(); each; each = each->suspender) {
    if (each->top) return true;
  }
  return this_user().shared_holds != 0;
}

inline standing standing_of(bool inside, const conflict_stats& stats) noexcept {
  constexpr std::int64_t chronic = conflict_stats::one * 2 / 5;  // two losses in a row reach it
  constexpr std::int64_t large = conflict_stats::one * 64;
  if (inside) return boosted;
  return stats.restarts >= chronic && stats.size < large ? penalized : ordinary;
}

inline standing own_standing() noexcept { return standing_of(is_inside(), own_stats()); }

/// One chronic restarter may replace another, since its conflicts are the older and may be over.
inline bool is_suitable_replacement(standing candidate) noexcept {
  return candidate != penalized || own_standing() == penalized;
}

/// Decides which standing has the next turn on one CPU.
class turn_order {
 public:
  /// `is_ready(standing)` must hold for at least one.
  template <class IsReady>
  standing next(const IsReady& is_ready) noexcept {
    unsigned chosen = standings;
    for (const standing each : {boosted, ordinary, penalized}) {
      if (!is_ready(each)) {
        passes_[each] = 0;
      } else if (++passes_[each] > most_passes || chosen == standings) {
        chosen = each;
      }
    }
    passes_[chosen] = 0;
    return static_cast<standing>(chosen);
  }

 private:
  static constexpr unsigned most_passes = 8;
  unsigned passes_[standings] = {};
};

/// For a task whose attempt has lost and ended, and which would now keep away for `delay` at least.
/// True if another task has run meanwhile.
inline bool deschedule(nanos delay) noexcept {
  return !is_inside() && greater(own_stats().backoff, delay) > platform::switch_cost() &&
         platform::yield_to_replacement();
}

}  // namespace txsync::detail::scheduling
