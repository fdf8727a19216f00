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

/// Runs `body` once in `section`, whose attempt has begun. If it throws, the section has ended.
template <class Handle, bool MayJump, class Body, class Slot>
[[gnu::always_inline]] inline void run_attempt(context& self, frame& section, Body& body,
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
  guarded(attempt_or_jump, [&] { return absorb_exception(section, where); });
}

/// Runs attempts until one commits or throws. False if the section is a branch that retried.
template <class Handle, bool MayJump, class Body, class Slot>
[[gnu::always_inline]] inline bool run_attempts(context& self, frame& section, Body& body,
                                                Slot& result, source_site where) {
  do {
    run_attempt<Handle, MayJump>(self, section, body, result, where);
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

/// Moves the result into the caller's own object, and commits only then.
template <class Result>
Result take_and_commit(frame& section, result_slot<Result>& slot, bool& taken, source_site where) {
  Result result = slot.take();
  resume_restart(*section.owner);
  taken = true;
  if (!try_commit_quickly(*section.owner, section)) commit(section, where);
  return result;
}

/// Runs a section that is not a branch with an alternative, and returns its result.
template <class Handle, bool MayJump, class Body>
[[gnu::always_inline]] inline decltype(auto) run_section(context& self, frame& section, Body& body,
                                                         source_site where) {
  using result_type = std::invoke_result_t<Body&, Handle&>;
  result_slot<result_type> result;
  if constexpr (!fragile_result<result_type>) {
    run_attempts<Handle, MayJump>(self, section, body, result, where);
    return result.take();
  } else {
#if TXSYNC_DETAIL_EXCEPTIONS
    for (const bool jumps = section.jumps;; recover(section, where)) {
      run_attempt<Handle, MayJump>(self, section, body, result, where);
      section.jumps = false;  // the move may restart it, and the landing is gone
      bool taken = false;
      try {
        if (!self.pending.target) return take_and_commit(section, result, taken, where);
      } catch (...) {
        if (taken || !absorb_exception(section, where)) throw;
      }
      section.jumps = jumps;
      result.clear();
    }
#endif
  }
}

/// A child of the innermost section, in the lock of the section `of_handle`.
struct child_frame : frame {
  [[gnu::always_inline]] child_frame(frame& of_handle, role kind)
      : frame(*of_handle.owner, *of_handle.lock, *of_handle.policy, of_handle.owner->top->escape,
              of_handle.owner->top->jumps, platform::stack_boundary()) {
    refuse_while_validating(*owner);
    resume_restart(*owner);
    stance = of_handle.stance;
    purpose = kind;
    open_inner(*owner, *this);
  }
};

template <class Handle, class Body>
decltype(auto) run_child(frame& of_handle, role purpose, Body& body, source_site where) {
  child_frame child(of_handle, purpose);
  return run_section<Handle, true>(*child.owner, child, body, where);
}

/// False if the branch retried.
template <class Handle, class Body, class Slot>
bool run_branch(frame& of_handle, bool last, Body& body, Slot& result) {
  child_frame child(of_handle, last ? role::last_branch : role::branch);
  return run_attempts<Handle, true>(*child.owner, child, body, result, {});
}

/// or_else().
template <class Handle, class... Branches>
decltype(auto) run_branches(frame& of_handle, Branches&... branches) {
  using result_type = typename common_result<std::invoke_result_t<Branches&, Handle&>...>::type;
  const auto choose = [&](auto& /*tx*/) -> result_type {
    result_slot<result_type> result;
    std::size_t left = sizeof...(Branches);
    static_cast<void>((run_branch<Handle>(of_handle, --left == 0, branches, result) || ...));
    return result.take();
  };
  if constexpr (fragile_result<result_type>) {
    // One more child around them, for the last move to roll back.
    return run_child<Handle>(of_handle, role::last_branch, choose, {});
  } else {
    return choose(of_handle);
  }
}

}  // namespace txsync::detail
