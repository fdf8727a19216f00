// The mode that TXSYNC_RANDOM_RESTARTS turns on: every section restarts, with no rival.
//
// A point is a call that may restart. An outermost section restarts at its first point, then at
// its second, and so on. After `every_point_until` the steps are random and grow, so the work stays
// within a small multiple of the body's. It restarts once more where it would have committed or
// become exclusive, and then runs undisturbed.
#pragma once

#include <cstdlib>

#include <txsync/detail/checked/notes.hpp>
#include <txsync/detail/checked/report.hpp>
#include <txsync/detail/section/restart.hpp>
#include <txsync/detail/section/termination.hpp>

namespace txsync::detail::checked {

inline constexpr std::uint64_t every_point_until = 8;

/// 0 if the mode is off.
inline std::uint64_t seed_from_environment() noexcept {
  // NOLINTNEXTLINE(concurrency-mt-unsafe): read once, as the sanitizers read their options
  const char* text = std::getenv("TXSYNC_RANDOM_RESTARTS");
  std::uint64_t seed = 0;
  for (; text && *text != '\0'; ++text) {
    if (*text < '0' || *text > '9') {
      report("TXSYNC_RANDOM_RESTARTS is not a whole number", {})
          .end("set it to a seed, such as 1; or to 0, which turns it off");
    }
    seed = seed * 10 + static_cast<std::uint64_t>(*text - '0');
  }
  return seed;
}

inline std::uint64_t restart_seed() noexcept {
  static const std::uint64_t seed = seed_from_environment();
  return seed;
}

struct TXSYNC_DETAIL_VISIBLE restart_dice {
  std::uint64_t thrown = 0;

  std::uint64_t below(std::uint64_t limit) noexcept {
    std::uint64_t mixed = restart_seed() * 0xD6E8FEB86659FD93U + ++thrown * 0x9E3779B97F4A7C15U;
    mixed = (mixed ^ mixed >> 32) * 0xD6E8FEB86659FD93U;
    return (mixed >> 32) % limit;
  }
};

/// `last` says that the attempt cannot restart after this.
inline void restart_point(context& self, source_site where, bool last) {
  if (restart_seed() == 0 || !self.top || &self != current_context()) return;
  frame& section = *self.outermost;
  if (section.pinned || checks_of(section).restarted_at_end || self.pending.target ||
      self.attempt.validating || self.attempt.defers_abort_requests || library_call::under_way()) {
    return;
  }
  section_notes& state = checks_of(section);
  const unsigned attempt = status_of(section).attempt;
  if (std::exchange(state.attempt, attempt) != attempt) state.points = 0;
  if (!last && state.points++ < state.next_restart) return;

  state.restarted_at_end = last;
  state.next_restart = state.points;
  if (state.points >= every_point_until) {
    state.next_restart += platform::thread_state<restart_dice>().below(state.points);
  }
  explain_termination();
  restart(self,
          {.target = &section, .reason = restart_reason::conflict, .where = where, .forced = true});
}

}  // namespace txsync::detail::checked
