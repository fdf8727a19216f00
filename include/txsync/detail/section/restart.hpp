// Deciding that a section must run again, and leaving its body.
#pragma once

#include <txsync/detail/section/hooks.hpp>
#include <txsync/detail/section/suspended.hpp>

namespace txsync::detail {

/// What a restart throws. It is no std::exception, so that ordinary handlers let it pass.
struct TXSYNC_DETAIL_VISIBLE restart_signal {};

#if TXSYNC_DETAIL_EXCEPTIONS
[[noreturn]] inline void throw_restart() { throw restart_signal{}; }
#endif

/// Leaves the innermost body, on the way to the pending restart's section.
[[noreturn, gnu::always_inline]] inline void leave_body(context& self) {
  if (self.top->jumps) TXSYNC_DETAIL_LONGJMP(*self.top->landing);
#if TXSYNC_DETAIL_EXCEPTIONS
  throw restart_signal{};
#else
  // A program may mix files with and without exceptions. Some open section is from the first kind.
  for (const frame* each = self.top; each; each = each->parent) {
    if (each->policy->unwind) each->policy->unwind();
  }
  std::abort();
#endif
}

/// Goes on with a restart that the body has swallowed.
inline void resume_restart(context& self) {
  if (self.pending.target) [[unlikely]] {
    leave_body(self);
  }
}

[[gnu::noinline]] inline void request_restart(context& self, const restart_request& request) {
  refuse_while_validating(self);
  await_readers(self);
  platform::note_restart();
  if (self.pending.target == nullptr) self.pending = request;
  self.needs_slow_commit();
  for (frame* each = self.top; each; each = each->parent) {
    each->check_everything();
  }
  // This sends every later access to the slow path, which finds the request.
  if (self.speculating) self.speculating->state.fetch_or(slot_state::doomed, relaxed);
}

/// The attempt keeps everything that it holds until the body has been left, so destructors, and a
/// body that swallows the restart, still see a consistent state.
[[noreturn, gnu::always_inline]] inline void restart(context& self,
                                                     const restart_request& request) {
  request_restart(self, request);
  leave_body(self);
}

/// Restarts the whole attempt, which will then take its lock from the start.
[[noreturn, gnu::always_inline]] inline void restart_as_owner(context& self, restart_reason reason,
                                                              source_site where) {
  self.outermost->past().take_lock = true;
  restart(self, {.target = self.outermost, .reason = reason, .where = where});
}

/// restart(code), through the handle of `section`.
[[noreturn]] inline void restart_on_request(frame& section, int code, source_site where) {
  frame* target = &section_around(section);
  if (target->irrevocable) {
    misuse(
        "txsync: restart() cannot undo a section that is exclusive. Restart before "
        "become_exclusive(), a lock call on its own lock, or a store under another; or inside a "
        "nested section begun afterwards");
  }
  restart(*section.owner,
          {.target = target, .reason = restart_reason::requested, .code = code, .where = where});
}

/// For a speculating section: restarts it if somebody has asked it to give up.
[[gnu::always_inline]] inline void heed_abort_request(context& self, source_site where) {
  const std::uint64_t seen = self.speculating->abort_requests();
  if (seen == 0) [[likely]] {
    return;
  }
  resume_restart(self);
  if (self.attempt.defers_abort_requests) return;
  if ((seen & slot_state::evicted) != 0) {
    restart(self, {.target = self.outermost, .reason = restart_reason::conflict, .where = where});
  }
  self.mode->answer_doom(self, where);
}

}  // namespace txsync::detail
