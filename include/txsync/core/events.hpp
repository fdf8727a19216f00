// What the core and the backends tell the profiler. profile/hooks.hpp defines these functions when
// it is on, and otherwise they are empty. None of them restarts a section.
#pragma once

#include <txsync/core/frame.hpp>

// A simulated run has clocks and threads of its own, and must not depend on being watched.
// NOLINTBEGIN(bugprone-macro-parentheses): the argument is a declarator
#if defined(TXSYNC_PROFILE) && !defined(TXSYNC_SIMULATED)
#define TXSYNC_DETAIL_PROFILES 1
#define TXSYNC_DETAIL_EVENT(signature) inline void signature noexcept;
#else
#define TXSYNC_DETAIL_PROFILES 0
#define TXSYNC_DETAIL_EVENT(signature) \
  [[gnu::always_inline]] inline void signature noexcept {}
#endif
// NOLINTEND(bugprone-macro-parentheses)

namespace txsync::detail::events {

/// The section is about to claim a word that looks free, and then to wait for any visitors.
TXSYNC_DETAIL_EVENT(claims(frame& /*section*/))
/// It could not begin the fast way, and may have to wait.
TXSYNC_DETAIL_EVENT(begins_slowly(frame& /*section*/))

/// An attempt starts to wait for the lock's other users, or may for the right to store; it goes on.
TXSYNC_DETAIL_EVENT(pauses(context& /*self*/))
TXSYNC_DETAIL_EVENT(asks_to_store(context& /*self*/))
TXSYNC_DETAIL_EVENT(resumes(context& /*self*/))

/// Whether the attempt's accesses must all take the slow path, which reports them as admitted.
#if TXSYNC_DETAIL_PROFILES
inline bool traces() noexcept;
#else
[[gnu::always_inline]] constexpr bool traces() noexcept { return false; }
#endif
TXSYNC_DETAIL_EVENT(admitted(context& /*self*/, access /*place*/, bool /*stores*/,
                             source_site /*where*/))

/// An access has found another section on its stripe, whose blocks have 2 to the `shift` bytes.
TXSYNC_DETAIL_EVENT(contested(context& /*self*/, access /*wanted*/, bool /*stores*/,
                              std::size_t /*stripe*/, unsigned /*shift*/, source_site /*where*/))
/// That conflict has lasted until `time` at least.
TXSYNC_DETAIL_EVENT(stalled_until(context& /*self*/, nanos /*time*/))

/// The section has been rolled back for a restart: its own, or that of one around it.
TXSYNC_DETAIL_EVENT(undone(frame& /*section*/, const restart_request& /*request*/))
TXSYNC_DETAIL_EVENT(began_again(frame& /*section*/))

/// The section has ended, and its lock may be gone. An exception has left one that is abandoned.
TXSYNC_DETAIL_EVENT(committed(frame& /*section*/))
TXSYNC_DETAIL_EVENT(abandoned(frame& /*section*/))

/// From the owner of an adaptive lock, which is about to put `mode` into the word.
TXSYNC_DETAIL_EVENT(sets_mode(const lock_word& /*lock*/, unsigned /*mode*/))

}  // namespace txsync::detail::events

#undef TXSYNC_DETAIL_EVENT
