// The profiler's side of the hooks that take more than a call of recording.hpp.
#pragma once

#include <txsync/detail/profile/holders.hpp>
#include <txsync/detail/profile/output.hpp>

namespace txsync::detail::profile {

#if TXSYNC_DETAIL_PROFILES
// Before main, so that the report comes after the destructors of the program's own statics, and so
// that a child knows itself for one even if it was forked before any lock was used.
inline const bool reports_at_exit = install();
#endif

[[gnu::always_inline]] inline void releasing(lock_word& lock) noexcept {
  book* own = this_thread().own;
  if (own && own->timed_hold == &lock) [[unlikely]] {
    end_timed_hold(*own);
  }
}

[[gnu::always_inline]] inline void entering(frame& section) noexcept {
  if (!try_open_plainly(section, section.where)) [[unlikely]] {
    open_section(section, section.where);
  }
}

[[gnu::always_inline]] inline void entered(frame& section) noexcept {
  plain_call& plain = this_thread().plain;
  if (plain.section != &section) [[unlikely]] {
    return begin_attempt(section);
  }
  plain.mode = mode_of(*section.owner);
}

[[gnu::always_inline]] inline void claims(frame& section) noexcept {
  if (has_company(section.lock->readers.load(relaxed))) [[unlikely]] {
    start_wait(call_of(section), false);
  }
}

inline void begins_slowly(frame& section) noexcept {
  const std::uint64_t seen = section.lock->word.load(relaxed);
  const bool held = word::held(seen) && (seen & word::owner) != section.owner->tag;
  const bool alone = section.owner->top || !section.policy->protocol_for(seen) ||
                     (section.has_past && section.past().take_lock);
  if (held || alone) start_wait(call_of(section), held);
}

inline void asks_to_store(context& self) noexcept {
  if ((self.outermost->lock->word.load(relaxed) & word::storing) != 0) return;
  start_wait(call_around(self.top), false);
}

inline void resumes(context& self) noexcept {
  if (this_thread().plain.section == self.top) return;  // so it has not paused
  open_call* call = call_around(self.top);
  if (call && call->wait_start != 0) end_wait(*call, platform::now());
}

[[gnu::always_inline]] inline void committed(frame& section) noexcept {
  plain_call& plain = this_thread().plain;
  if (plain.section != &section) [[unlikely]] {
    return note_commit(section);
  }
  plain.section = nullptr;
  plain.record->stats[stat::commits + plain.mode].add();
}

}  // namespace txsync::detail::profile
