// What the lock and the handle tell the profiler. Without TXSYNC_PROFILE all of it is empty.
#pragma once

#include <string_view>

#include <txsync/core/events.hpp>

#if TXSYNC_DETAIL_PROFILES
#include <txsync/profile/listener.hpp>
#else

namespace txsync::detail::profile {

inline void name_lock(const lock_word& /*lock*/, std::string_view /*name*/) {}
inline void lock_destroyed(const lock_word& /*lock*/) noexcept {}

/// Calls `enter()`, which returns whether it got the lock.
template <class Enter>
[[gnu::always_inline]] inline bool hold(lock_word& /*lock*/, bool /*shared*/, const Enter& enter) {
  return enter();
}
/// Before the lock is released.
[[gnu::always_inline]] inline void releasing(lock_word& /*lock*/, bool /*shared*/) noexcept {}

/// Before a section's first attempt, and once that has begun.
[[gnu::always_inline]] inline void entering(frame& /*section*/, source_site /*where*/) noexcept {}
[[gnu::always_inline]] inline void entered(frame& /*section*/, source_site /*where*/) noexcept {}

/// Once the barrier has admitted an access.
[[gnu::always_inline]] inline void accessed(frame& /*section*/, access /*place*/, bool /*stores*/,
                                            source_site /*where*/) noexcept {}

inline bool write_now(std::string_view /*outputs*/) { return false; }

}  // namespace txsync::detail::profile
#endif

namespace txsync {

/// Writes what the profiler has counted so far to `outputs`, which is read as the variable
/// TXSYNC_PROFILE_OUTPUT is, and defaults to it. Returns whether every output was written; what
/// fails goes to stderr instead. Without TXSYNC_PROFILE it does nothing and returns false.
/// Blocks on I/O, and may throw std::bad_alloc. Call it outside sections.
inline bool write_profile(std::string_view outputs = {}) {
  return detail::profile::write_now(outputs);
}

}  // namespace txsync
