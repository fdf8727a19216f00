// All that the library tells its observers. detail/observers.hpp defines these in a build that has
// any, and otherwise they are empty. Only those that are not noexcept may restart a section.
#pragma once

#include <string_view>

#include <txsync/detail/section/frame.hpp>

// NOLINTBEGIN(bugprone-macro-parentheses): the arguments are a type and a declarator
#if TXSYNC_DETAIL_OBSERVED
#define TXSYNC_DETAIL_HOOK(result, ...) static inline result __VA_ARGS__;
#else
#define TXSYNC_DETAIL_HOOK(result, ...) \
  [[gnu::always_inline]] static result __VA_ARGS__ { return result(); }
#endif
// NOLINTEND(bugprone-macro-parentheses)

namespace txsync::detail {

/// An access that the backend has admitted.
struct admitted_access {
  access extent;
  bool stores;
  bool of_var;
  bool of_empty_type;
};

struct hooks {
  static constexpr bool observes = TXSYNC_DETAIL_OBSERVED != 0;

#if TXSYNC_DETAIL_OBSERVED
  /// Lasts from before a lock call until after it.
  struct hold_note {
    void* record = nullptr;
    std::uint64_t seen = 0;
    nanos start = 0;
    bool announced = false;
  };
  /// Lies in a handle.
  struct handle_note {
    const frame* section = nullptr;
    std::uint64_t tag = 0;
    std::uint64_t number = 0;
    std::uint64_t seal = 0;
  };
#else
  struct hold_note {};
  struct handle_note {};
#endif

  // Locks and holders.
  TXSYNC_DETAIL_HOOK(hold_note, before_hold(lock_word&, hold_kind, source_site))
  TXSYNC_DETAIL_HOOK(void, after_hold(lock_word&, hold_kind, const hold_note&, bool /*taken*/,
                                      source_site) noexcept)
  TXSYNC_DETAIL_HOOK(void, before_release(lock_word&, bool /*shared*/, source_site) noexcept)
  TXSYNC_DETAIL_HOOK(void, asserts_held(const lock_word&, bool /*shared*/, source_site) noexcept)
  TXSYNC_DETAIL_HOOK(void, named(const lock_word&, std::string_view))
  /// From the owner, who is about to put that mode into the word.
  TXSYNC_DETAIL_HOOK(void, sets_mode(const lock_word&, unsigned) noexcept)
  TXSYNC_DETAIL_HOOK(void, destroyed(lock_word&) noexcept)

  // A section's life, in this order.
  TXSYNC_DETAIL_HOOK(void, before_section(frame&, bool /*exclusive*/))
  /// Only for one that has a body.
  TXSYNC_DETAIL_HOOK(void, calls_body(frame&) noexcept)
  /// It is about to claim a word that looks free, and then to wait for any readers.
  TXSYNC_DETAIL_HOOK(void, claims(frame&) noexcept)
  /// It could not begin the fast way, and may have to wait.
  TXSYNC_DETAIL_HOOK(void, begins_slowly(frame&) noexcept)
  TXSYNC_DETAIL_HOOK(void, began(frame&) noexcept)
  TXSYNC_DETAIL_HOOK(void, body_returned(frame&))
  /// It has been rolled back for a restart: its own, or that of one around it.
  TXSYNC_DETAIL_HOOK(void, undone(frame&, const restart_request&) noexcept)
  TXSYNC_DETAIL_HOOK(void, began_again(frame&) noexcept)
  /// It has ended, and its lock may be gone. An exception has left one that is abandoned.
  TXSYNC_DETAIL_HOOK(void, committed(frame&) noexcept)
  TXSYNC_DETAIL_HOOK(void, abandoned(frame&) noexcept)

  // An attempt waits for the lock's other users; it may wait for the right to store; it goes on.
  TXSYNC_DETAIL_HOOK(void, pauses(context&) noexcept)
  TXSYNC_DETAIL_HOOK(void, asks_to_store(context&) noexcept)
  TXSYNC_DETAIL_HOOK(void, resumes(context&) noexcept)
  /// An access has met another section on `claim`, whose blocks have 2 to the `shift` bytes.
  TXSYNC_DETAIL_HOOK(void, contested(context&, access, bool /*stores*/, std::size_t /*claim*/,
                                     unsigned /*shift*/, source_site) noexcept)
  /// That conflict has lasted until then at least.
  TXSYNC_DETAIL_HOOK(void, stalled_until(context&, nanos) noexcept)

  // Handles.
  TXSYNC_DETAIL_HOOK(handle_note, handle_made(frame&) noexcept)
  TXSYNC_DETAIL_HOOK(void, handle_queried(const handle_note&) noexcept)
  TXSYNC_DETAIL_HOOK(void, handle_used(const handle_note&, source_site) noexcept)
  TXSYNC_DETAIL_HOOK(void, before_access(const handle_note&, access, source_site))
  TXSYNC_DETAIL_HOOK(void, after_access(const admitted_access&, source_site) noexcept)
  TXSYNC_DETAIL_HOOK(void, before_exclusion(const handle_note&, source_site))
  TXSYNC_DETAIL_HOOK(void, gives_up_isolation() noexcept)
  /// Whether the attempt's accesses must all take the slow path, which reports them as traced.
  TXSYNC_DETAIL_HOOK(bool, traces() noexcept)
  TXSYNC_DETAIL_HOOK(void, traced(context&, access, bool /*stores*/, source_site) noexcept)

  // A var is new or private; it is opened by a holder.
  TXSYNC_DETAIL_HOOK(void, var_unshared(const void*) noexcept)
  TXSYNC_DETAIL_HOOK(void, var_unguarded(const void*, source_site) noexcept)
};

}  // namespace txsync::detail

#undef TXSYNC_DETAIL_HOOK
