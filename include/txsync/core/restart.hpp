// Deciding that a section must run again, and leaving its body.
#pragma once

#include <txsync/core/events.hpp>
#include <txsync/core/pushed.hpp>

namespace txsync::detail {

/// What a restart throws. It is no std::exception, so that ordinary handlers let it pass.
struct TXSYNC_DETAIL_VISIBLE restart_signal {};

[[noreturn]] inline void escape_by_jump(frame& section) { TXSYNC_DETAIL_LONGJMP(*section.landing); }

template <bool Jumps>
inline constexpr void (*way_out)(frame&) = escape_by_jump;

#if TXSYNC_DETAIL_EXCEPTIONS
[[noreturn]] inline void escape_by_throw(frame& /*section*/) { throw restart_signal{}; }

template <>
inline constexpr void (*way_out<false>)(frame&) = escape_by_throw;
#endif

/// Leaves the innermost body, on the way to the pending restart's section.
[[noreturn, gnu::always_inline]] inline void leave_body(context& self) {
#if TXSYNC_DETAIL_EXCEPTIONS
  if (!self.top->jumps) throw restart_signal{};  // as escape would, with one frame less to unwind
#endif
  self.top->escape(*self.top);
  std::abort();
}

/// Goes on with a restart that the body has swallowed.
inline void resume_restart(context& self) {
  if (self.pending.target) [[unlikely]] {
    leave_body(self);
  }
}

[[gnu::noinline]] inline void request_restart(context& self, const restart_request& request) {
  refuse_while_validating(self);
  platform::note_restart();
  if (self.pending.target == nullptr) self.pending = request;
  self.gate |= gate::chores;
  // This sends every later access to the slow path, which finds the request.
  if (self.speculating) self.speculating->presence.fetch_or(presence::doomed, relaxed);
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
[[gnu::always_inline]] inline void heed_summons(context& self, source_site where) {
  const std::uint64_t seen = self.speculating->presence.load(acquire);  // pairs with summon()
  if ((seen & presence::summoned) == 0) [[likely]] {
    return;
  }
  resume_restart(self);
  if (self.extras.ignores_summons) return;
  if ((seen & presence::evicted) != 0) {
    restart(self, {.target = self.outermost, .reason = restart_reason::conflict, .where = where});
  }
  self.mode->answer_doom(self, where);
}

}  // namespace txsync::detail
