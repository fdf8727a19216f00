// Sleeping in line, so that one item wakes one sleeper.
//
// A container offers something in units, such as elements or room for them. It stores to one
// counter for each unit that it adds, and to another for each that it takes. A call that finds none
// may sleep in line at the first counter, in place of watching the loads that told it so. Each
// committed store to that counter gives the oldest sleeper in line a turn, which wakes it.
//
// Invariant: while anybody is in line, there are at least as many turns as units. It holds because:
// - A sleeper joins while it is inside the lock and sees no unit. Its rollback gives none back,
//   since an attempt that has taken a unit does not join.
// - A turn is used up only by an attempt that commits the taking of a unit, or that joins the same
//   line again. Every other way out of the sleep, or of the attempt after it, passes the turn on.
//   So does a time-out that comes together with a turn.
//
// A turn must not wait for anything that the others in line need not wait for. So an attempt
// watches its loads as usual if it has entered a second lock, or has actions, whose handlers run
// before it sleeps and may block.
#pragma once

#include <utility>

#include <txsync/detail/park/wait_table.hpp>

namespace txsync::detail {

/// The addresses of a container's two counters. They are only keys. Null for no line.
struct wait_line {
  const void* added = nullptr;
  const void* taken = nullptr;
};

/// A lock is aligned, so this is no lock's key if `counter` is aligned too.
inline std::uintptr_t line_key(const void* counter) noexcept { return lock_key(counter) - 2; }

inline void give_turn(const void* added) noexcept { wake_watchers(line_key(added), any_reason, 1); }

/// `turn` is the line in which the caller has one, if any.
inline void pass_turn_on(wait_line& turn) noexcept {
  if (turn.added) give_turn(std::exchange(turn, {}).added);
}

}  // namespace txsync::detail
