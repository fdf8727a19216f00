// Runs a body until it commits.
#pragma once

#include <txsync/detail/section/recover.hpp>
#include <txsync/detail/section/result.hpp>

namespace txsync::detail {

/// Lets the library make handles, which users cannot.
struct handle_key {
  explicit handle_key() = default;
};

/// Runs the body once in `section`, whose attempt has begun. The handle is made here, so that it
/// can live in registers.
template <class Handle, class Body, class Slot>
[[gnu::noinline]] void run_body(Body& body, Slot& result, frame& section) {
  Handle handle(handle_key{}, section);
  detail::fill(result, body, handle);
  hooks::body_returned(section);
}

/// Calls `work`, which runs the body. If this throws, the section has ended.
template <class Work>
[[gnu::always_inline]] inline void run_guarded(frame& section, const Work& work) {
  guarded(
      [&]() __attribute__((always_inline)) { platform::call_below_boundary(work); },
      [&]() __attribute__((always_inline)) { return absorb_exception(platform::afresh(section)); });
}

/// A body and the slot for its result, with their types erased, for all but the first attempt.
struct erased_body {
  /// Runs the body, or else only destroys the result of an attempt that is to restart.
  void (*call)(frame&, void* body, void* result, bool runs);
  void* body;
  void* result;
};

template <class Handle, class Body, class Slot>
void call_erased(frame& section, void* body, void* result, bool runs) {
  Slot& slot = *static_cast<Slot*>(result);
  if constexpr (std::is_function_v<Body>) {
    runs ? run_body<Handle>(*reinterpret_cast<Body*>(body), slot, section) : slot.clear();
  } else {
    runs ? run_body<Handle>(*static_cast<Body*>(body), slot, section) : slot.clear();
  }
}

template <class Handle, class Body, class Slot>
[[gnu::always_inline]] inline erased_body erase(Body& body, Slot& result) noexcept {
  return {call_erased<Handle, Body, Slot>,
          reinterpret_cast<void*>(reinterpret_cast<std::uintptr_t>(__builtin_addressof(body))),
          &result};
}

// These catch a restart, so the linker must not swap in the copies of a file without exceptions.
#if TXSYNC_DETAIL_EXCEPTIONS
inline namespace catching {
#else
inline namespace not_catching {
#endif

[[gnu::noinline]] inline void run_erased(frame& section, const erased_body& erased) {
  run_guarded(section, [&] { erased.call(section, erased.body, erased.result, true); });
}

/// Runs the body with a place for a jump to land.
[[gnu::noinline]] inline void run_with_landing(frame& section, const erased_body& erased) {
  std::jmp_buf landing;
  section.landing = &landing;
  if (TXSYNC_DETAIL_SETJMP(landing) == 0) run_erased(section, erased);
}

inline void run_attempt(frame& section, const erased_body& erased) {
  section.jumps ? run_with_landing(section, erased) : run_erased(section, erased);
}

/// After the first attempt, if the fast commit will not do. Runs further ones until one commits or
/// throws. False if the section is a branch that retried.
[[gnu::noinline]] inline bool finish_slowly(frame& section, const erased_body& erased) {
  while (section.owner->pending.target) {
    erased.call(section, erased.body, erased.result, false);
    if (!recover(section)) return false;
    run_attempt(section, erased);
  }
  if (!try_commit_plainly(section)) commit(section);
  return true;
}

[[gnu::noinline]] inline bool finish(frame& section, const erased_body& erased) {
  return try_commit_plainly(section) || finish_slowly(section, erased);
}

}  // namespace catching or not_catching

/// The same from the first attempt on, which has begun. This is all that is compiled for each body,
/// with the commit that is likely for its backend.
template <class Handle, bool MayJump, bool Speculates = false, class Body, class Slot>
[[gnu::always_inline]] inline bool run_attempts(frame& section, Body& body, Slot& result) {
  if constexpr (MayJump) {
    run_attempt(section, detail::erase<Handle>(body, result));
  } else {
    run_guarded(section, [&] { run_body<Handle>(body, result, section); });
  }
  if (Speculates ? try_commit_plainly(section) : try_commit_quickly(section)) [[likely]] {
    return true;
  }
  return finish(platform::afresh(section),
                detail::erase<Handle>(platform::afresh(body), platform::afresh(result)));
}

/// Moves the result into the caller's own object, and commits only then.
template <class Result>
Result take_and_commit(frame& section, result_slot<Result>& slot, bool& taken) {
  Result result = slot.take();
  resume_restart(*section.owner);
  taken = true;
  if (!try_commit_plainly(section)) commit(section);
  return result;
}

/// Runs a section that is not a branch with an alternative, and returns its result.
template <class Handle, bool MayJump, bool Speculates = false, class Body>
[[gnu::always_inline]] inline decltype(auto) run_section(frame& section, Body& body) {
  using result_type = std::invoke_result_t<Body&, Handle&>;
  result_slot<result_type> result;
  if constexpr (!fragile_result<result_type>) {
    run_attempts<Handle, MayJump, Speculates>(section, body, result);
    return result.take();
  } else {
#if TXSYNC_DETAIL_EXCEPTIONS
    for (const bool jumps = section.jumps;; recover(section)) {
      run_attempt(section, detail::erase<Handle>(body, result));
      section.jumps = false;  // the move may restart it, and the landing is gone
      bool taken = false;
      try {
        if (!section.owner->pending.target) return take_and_commit(section, result, taken);
      } catch (...) {
        if (taken || !absorb_exception(section)) throw;
      }
      section.jumps = jumps;
      result.clear();
    }
#endif
  }
}

/// A child of the innermost section, in the lock of the section `of_handle`.
struct child_frame : frame {
  [[gnu::always_inline]] child_frame(frame& of_handle, role kind, source_site site)
      : frame(of_handle.owner, *of_handle.lock, *of_handle.policy, true, site) {
    refuse_while_validating(*owner);
    resume_restart(*owner);
    entry = of_handle.entry;
    purpose = kind;
    open_inner(*this);
  }
};

template <class Handle, class Body>
decltype(auto) run_child(frame& of_handle, role purpose, Body& body, source_site where) {
  child_frame child(of_handle, purpose, where);
  return run_section<Handle, true>(child, body);
}

/// False if the branch retried.
template <class Handle, class Body, class Slot>
bool run_branch(frame& of_handle, bool last, Body& body, Slot& result) {
  child_frame child(of_handle, last ? role::last_branch : role::branch, {});
  return run_attempts<Handle, true>(child, body, result);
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
