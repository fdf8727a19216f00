// The loop that runs a body until it commits. This is all that is compiled for each body.
#pragma once

#include <txsync/core/recover.hpp>
#include <txsync/core/result.hpp>

namespace txsync::detail {

/// Lets the core make handles, which users cannot.
struct handle_key {
  explicit handle_key() = default;
};

/// The body's own frame. The handle is made here, so that it can live in registers.
template <class Handle, class Body, class Slot>
[[gnu::noinline]] void run_body(context& self, frame& section, Body& body, Slot& result) {
  Handle handle(handle_key{}, self, section);
  detail::fill(result, body, handle);
#if TXSYNC_DETAIL_CHECKS
  handle.body_returned(handle_key{});
#endif
}

/// Calls `work` with a place for escape_by_jump to land.
template <class Work>
[[gnu::noinline]] void with_landing(frame& section, const Work& work) {
  std::jmp_buf landing;
  section.landing = &landing;
  if (TXSYNC_DETAIL_SETJMP(landing) == 0) work();
}

/// Runs `body` in `section`, whose first attempt has begun, until it commits or throws. False if
/// the section is a branch that retried.
template <class Handle, bool MayJump, class Body, class Slot>
[[gnu::always_inline]] inline bool run_attempts(context& self, frame& section, Body& body,
                                                Slot& result, source_site where) {
  const auto attempt = [&]() __attribute__((always_inline)) {
    platform::call_below_boundary([&] { run_body<Handle>(self, section, body, result); });
  };
  const auto attempt_or_jump = [&]() __attribute__((always_inline)) {
    if constexpr (MayJump) {
      if (section.jumps) return with_landing(section, attempt);
    }
    attempt();
  };
  do {
    guarded(attempt_or_jump, [&] { return absorb_exception(section, where); });
    if (try_commit_quickly(self, section)) [[likely]] {
      return true;
    }
    if (self.pending.target == nullptr) {
      commit(section, where);
      return true;
    }
    result.clear();
  } while (recover(section, where));
  return false;
}

template <class Handle, bool MayJump, class Body>
[[gnu::always_inline]] inline decltype(auto) run_section(context& self, frame& section, Body& body,
                                                         source_site where) {
  result_slot<std::invoke_result_t<Body&, Handle&>> result;
  const result_taker<std::invoke_result_t<Body&, Handle&>> guard(self);
  run_attempts<Handle, MayJump>(self, section, body, result, where);
  return guard.take(result, true);
}

/// Runs `body` as a child of the innermost section, in the lock of the section `of_handle`.
template <class Handle, class Body, class Slot>
bool run_child(frame& of_handle, role purpose, Body& body, Slot& result, source_site where) {
  context& self = *of_handle.owner;
  refuse_while_validating(self);
  resume_restart(self);
  frame child(self, *of_handle.lock, *of_handle.policy, self.top->escape, self.top->jumps,
              platform::stack_boundary());
  child.stance = of_handle.stance;
  child.purpose = purpose;
  open_inner(self, child);
  return run_attempts<Handle, true>(self, child, body, result, where);
}

}  // namespace txsync::detail
