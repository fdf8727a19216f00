// The hooks of hooks.hpp and the events of core/events.hpp, when the profiler is on.
#pragma once

#include <txsync/core/events.hpp>

#if TXSYNC_DETAIL_PROFILES
#include <txsync/profile/holders.hpp>
#include <txsync/profile/output.hpp>

namespace txsync::detail::profile {

// Before main, so that the report comes after the destructors of the program's own statics, and so
// that a child knows itself for one even if it was forked before any lock was used.
inline const bool reports_at_exit = install();

inline void name_lock(const lock_word& lock, std::string_view name) { locks().name(lock, name); }
inline void lock_destroyed(const lock_word& lock) noexcept { locks().forget(lock); }

template <class Enter>
[[gnu::always_inline]] inline bool hold(lock_word& lock, bool shared, const Enter& enter) {
  const arrival came = arrive(lock, shared);
  const bool got = enter();
  note_hold(lock, came, got);
  return got;
}

[[gnu::always_inline]] inline void releasing(lock_word& lock, bool /*shared*/) noexcept {
  book* own = this_thread().own;
  if (own && own->timed_hold == &lock) [[unlikely]] {
    end_timed_hold(*own);
  }
}

[[gnu::always_inline]] inline void entering(frame& section, source_site where) noexcept {
  if (!try_open_plainly(section, where)) [[unlikely]] {
    open_section(section, where);
  }
}
[[gnu::always_inline]] inline void entered(frame& section, source_site /*where*/) noexcept {
  plain_call& plain = this_thread().plain;
  if (plain.section != &section) [[unlikely]] {
    return begin_attempt(section);
  }
  plain.mode = mode_of(*section.owner);
}

/// A test here would cost every access. See events::admitted.
[[gnu::always_inline]] inline void accessed(frame& /*section*/, access /*place*/, bool /*stores*/,
                                            source_site /*where*/) noexcept {}

inline bool write_now(std::string_view outputs) { return write_outputs(outputs, false); }

}  // namespace txsync::detail::profile

namespace txsync::detail::events {

[[gnu::always_inline]] inline void claims(frame& section) noexcept {
  if (profile::has_company(*section.lock)) [[unlikely]] {
    profile::start_wait(profile::call_of(section), false);
  }
}

inline void begins_slowly(frame& section) noexcept {
  const std::uint64_t seen = section.lock->word.load(relaxed);
  const bool held = word::held(seen) && (seen & word::owner) != section.owner->tag;
  const bool alone = section.owner->top || !section.policy->protocol_for(seen) ||
                     (section.has_past && section.past().take_lock);
  if (held || alone) profile::start_wait(profile::call_of(section), held);
}

inline void pauses(context& self) noexcept {
  profile::start_wait(profile::call_around(self.top), true);
}

inline void asks_to_store(context& self) noexcept {
  if ((self.outermost->lock->word.load(relaxed) & word::storing) != 0) return;
  profile::start_wait(profile::call_around(self.top), false);
}

inline void resumes(context& self) noexcept {
  if (profile::this_thread().plain.section == self.top) return;  // so it has not paused
  profile::open_call* call = profile::call_around(self.top);
  if (call && call->wait_start != 0) profile::end_wait(*call, platform::now());
}

inline bool traces() noexcept { return profile::this_thread().traced != nullptr; }
inline void admitted(context& self, access place, bool stores, source_site where) noexcept {
  if (traces() && place.size != 0) profile::trace_access(self, place, stores, where);
}

inline void contested(context& self, access wanted, bool stores, std::size_t stripe, unsigned shift,
                      source_site where) noexcept {
  profile::note_contest(self, wanted, stores, stripe, shift, where);
}
inline void stalled_until(context& self, nanos time) noexcept { profile::note_stall(self, time); }

inline void undone(frame& section, const restart_request& request) noexcept {
  profile::note_restart(section, request);
}
inline void began_again(frame& section) noexcept { profile::begin_attempt(section); }

[[gnu::always_inline]] inline void committed(frame& section) noexcept {
  profile::plain_call& plain = profile::this_thread().plain;
  if (plain.section != &section) [[unlikely]] {
    return profile::note_commit(section);
  }
  plain.section = nullptr;
  plain.record->stats[profile::stat::commits + plain.mode].add();
}

inline void abandoned(frame& section) noexcept { profile::note_exception(section); }

inline void sets_mode(const lock_word& lock, unsigned mode) noexcept {
  profile::note_mode(lock, mode);
}

}  // namespace txsync::detail::events
#endif
