// Hands each of section/hooks.hpp's calls to the observers that the build has: the checked build,
// the profiler and ThreadSanitizer. In a plain build this is nothing.
#pragma once

#include <txsync/detail/platform/build_kind.hpp>
#include <txsync/detail/section/hooks.hpp>

// The standard's lock calls take no site, and only a checked build adds one. Elsewhere, `caller`
// names a constant of the class.
#if TXSYNC_DETAIL_CHECKS
#define TXSYNC_DETAIL_CALLER ::txsync::source_site caller = ::txsync::source_site::current()
#define TXSYNC_DETAIL_AND_CALLER , TXSYNC_DETAIL_CALLER
#define TXSYNC_DETAIL_PASS_CALLER caller
#define TXSYNC_DETAIL_NO_CALLER
#else
#define TXSYNC_DETAIL_CALLER
#define TXSYNC_DETAIL_AND_CALLER
#define TXSYNC_DETAIL_PASS_CALLER
#define TXSYNC_DETAIL_NO_CALLER static constexpr ::txsync::source_site caller{};
#endif

#if TXSYNC_DETAIL_OBSERVED
#include <txsync/detail/checked/sanitizer.hpp>

#if TXSYNC_DETAIL_CHECKS || TXSYNC_DETAIL_PROFILES
#include <txsync/detail/checked/users_site.hpp>
#endif

#if TXSYNC_DETAIL_CHECKS
#include <txsync/detail/checked/handles.hpp>
#include <txsync/detail/checked/holders.hpp>
#define TXSYNC_DETAIL_CHECK(...) checked::__VA_ARGS__
#else
#define TXSYNC_DETAIL_CHECK(...) static_cast<void>(0)
#endif

#if TXSYNC_DETAIL_PROFILES
#include <txsync/detail/profile/listener.hpp>
#define TXSYNC_DETAIL_PROFILE(...) profile::__VA_ARGS__
#else
#define TXSYNC_DETAIL_PROFILE(...) static_cast<void>(0)
#endif

#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wunused-parameter"

// NOLINTBEGIN(misc-unused-parameters): each is used by some observer
namespace txsync::detail {

inline hooks::hold_note hooks::before_hold(lock_word& lock, hold_kind kind, source_site where) {
  hold_note note;
  TXSYNC_DETAIL_CHECK(before_hold(lock, kind, where));
  note.announced = sanitizer::before_hold(lock, kind);
  TXSYNC_DETAIL_PROFILE(arrive(lock, kind.shared, note));
  return note;
}
inline void hooks::after_hold(lock_word& lock, hold_kind kind, const hold_note& note, bool taken,
                              source_site where) noexcept {
  TXSYNC_DETAIL_PROFILE(note_hold(lock, note, taken));
  if (note.announced) sanitizer::after_hold(lock, kind, taken);
  TXSYNC_DETAIL_CHECK(after_hold(lock, taken, where));
}
inline void hooks::before_release(lock_word& lock, bool shared, source_site where) noexcept {
  TXSYNC_DETAIL_CHECK(before_release(lock, shared, where));
  sanitizer::releasing(lock, shared);
  TXSYNC_DETAIL_PROFILE(releasing(lock));
}
inline void hooks::asserts_held(const lock_word& lock, bool shared, source_site where) noexcept {
  TXSYNC_DETAIL_CHECK(assert_held(lock, shared, where));
}
inline void hooks::named(const lock_word& lock, std::string_view name) {
  TXSYNC_DETAIL_PROFILE(locks().name(lock, name));
}
inline void hooks::sets_mode(const lock_word& lock, unsigned mode) noexcept {
  TXSYNC_DETAIL_PROFILE(note_mode(lock, mode));
}
inline void hooks::destroyed(lock_word& lock) noexcept {
  TXSYNC_DETAIL_CHECK(before_destruction(lock));
  TXSYNC_DETAIL_PROFILE(locks().forget(lock));
}

inline void hooks::before_section(frame& section, bool exclusive) {
  if (!section.owner) section.owner = &this_context();
  TXSYNC_DETAIL_CHECK(before_section(section, exclusive));
}
inline void hooks::calls_body(frame& section) noexcept { TXSYNC_DETAIL_PROFILE(entering(section)); }
inline void hooks::claims(frame& section) noexcept { TXSYNC_DETAIL_PROFILE(claims(section)); }
inline void hooks::begins_slowly(frame& section) noexcept {
  TXSYNC_DETAIL_PROFILE(begins_slowly(section));
}
inline void hooks::began(frame& section) noexcept { TXSYNC_DETAIL_PROFILE(entered(section)); }
inline void hooks::body_returned(frame& section) { TXSYNC_DETAIL_CHECK(after_body(section)); }
inline void hooks::undone(frame& section, const restart_request& request) noexcept {
  TXSYNC_DETAIL_PROFILE(note_restart(section, request));
}
inline void hooks::began_again(frame& section) noexcept {
  TXSYNC_DETAIL_PROFILE(begin_attempt(section));
}
inline void hooks::committed(frame& section) noexcept { TXSYNC_DETAIL_PROFILE(committed(section)); }
inline void hooks::abandoned(frame& section) noexcept {
  TXSYNC_DETAIL_PROFILE(note_exception(section));
}

inline void hooks::pauses(context& self) noexcept {
  TXSYNC_DETAIL_PROFILE(start_wait(profile::call_around(self.top), true));
}
inline void hooks::asks_to_store(context& self) noexcept {
  TXSYNC_DETAIL_PROFILE(asks_to_store(self));
}
inline void hooks::resumes(context& self) noexcept { TXSYNC_DETAIL_PROFILE(resumes(self)); }
inline void hooks::contested(context& self, access wanted, bool stores, std::size_t claim,
                             unsigned shift, source_site where) noexcept {
  TXSYNC_DETAIL_PROFILE(note_contest(self, wanted, stores, claim, shift, users_site(where)));
}
inline void hooks::stalled_until(context& self, nanos time) noexcept {
  TXSYNC_DETAIL_PROFILE(note_stall(self, time));
}

inline hooks::handle_note hooks::handle_made(frame& section) noexcept {
  handle_note note;
  TXSYNC_DETAIL_CHECK(stamp(note, section));
  return note;
}
inline void hooks::handle_queried(const handle_note& note) noexcept {
  TXSYNC_DETAIL_CHECK(context_of_handle(note, {}));
}
inline void hooks::handle_used(const handle_note& note, source_site where) noexcept {
  TXSYNC_DETAIL_CHECK(check_handle(note, users_site(where)));
}
inline void hooks::before_access(const handle_note& note, access wanted, source_site where) {
  TXSYNC_DETAIL_CHECK(before_access(note, wanted, users_site(where)));
}
inline void hooks::after_access(const admitted_access& done, source_site where) noexcept {
  TXSYNC_DETAIL_CHECK(note_access(done, users_site(where)));
}
inline void hooks::before_exclusion(const handle_note& note, source_site where) {
  TXSYNC_DETAIL_CHECK(before_exclusion(note, users_site(where)));
}
inline void hooks::gives_up_isolation() noexcept {
  TXSYNC_DETAIL_CHECK(known_accesses().forget_loads());
}
inline bool hooks::traces() noexcept {
#if TXSYNC_DETAIL_PROFILES
  return profile::this_thread().traced != nullptr;
#else
  return false;
#endif
}
inline void hooks::traced(context& self, access place, bool stores, source_site where) noexcept {
  if (!traces() || place.size == 0) return;
  TXSYNC_DETAIL_PROFILE(trace_access(self, place, stores, users_site(where)));
}

inline void hooks::var_unshared(const void* place) noexcept {
  TXSYNC_DETAIL_CHECK(forget_guard(place));
  TXSYNC_DETAIL_CHECK(known_accesses().forget(place));
}
inline void hooks::var_unguarded(const void* place, source_site where) noexcept {
  TXSYNC_DETAIL_CHECK(open_unguarded(place, where));
}

}  // namespace txsync::detail
// NOLINTEND(misc-unused-parameters)

#pragma GCC diagnostic pop
#undef TXSYNC_DETAIL_CHECK
#undef TXSYNC_DETAIL_PROFILE
#endif
