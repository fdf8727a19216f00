#pragma once

#include <txsync/detail/section/lock_calls.hpp>

namespace txsync::detail {

/// While it lives, the thread runs in a fresh context, as if it were in no section. The suspended
/// one keeps its locks, and answers an abort request at its next access.
class suspension {
 public:
  explicit suspension(context& suspended) noexcept {
    hooks::gives_up_isolation();
    await_readers(suspended);
    lock_user& user = user_with_delegate();
    inner_.commit_flags = commit_flag::suspends;
    inner_.cleans_up = true;  // by the destructor
    inner_.tag = suspended.tag;
    inner_.uncaught = suspended.uncaught;
    inner_.suspender = current_context();
    user.delegate_state = &inner_;
    user.slow_flags |= slow_flag::delegated;
  }
  suspension(const suspension&) = delete;
  suspension& operator=(const suspension&) = delete;
  ~suspension() {
    context& suspended = *inner_.suspender;
    this_user().delegate_state = &suspended;
    if (!suspended.top && !suspended.suspender) this_user().slow_flags &= ~slow_flag::delegated;
    suspended.commit_flags |= inner_.commit_flags & commit_flag::advised;
    clean_up(&inner_);
  }

  [[nodiscard]] context& inner() noexcept { return inner_; }

 private:
  context inner_;
};

}  // namespace txsync::detail
