// A restart that meets a destructor or a noexcept function ends the program, and the runtime cannot
// say why. Before a restart that the user had no reason to expect, a terminate handler is put in
// front of the program's own, to name the cause.
#pragma once

#include <cstdio>
#include <exception>

#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

/// A process state, so that `handler` is in a module that is never unloaded.
struct TXSYNC_DETAIL_VISIBLE termination_notice {
  using on_demand = void;
  std::terminate_handler handler = explain;
  std::atomic<bool> installed{false};
  std::atomic<std::terminate_handler> earlier{nullptr};

  [[noreturn]] static void explain() noexcept {
    if (const context* self = current_context(); self && self->pending.target) {
      static_cast<void>(std::fputs(
          "txsync: a restart cannot leave a destructor or a noexcept function\n", stderr));
      if (const source_site where = self->pending.where; where.line() != 0) {
        static_cast<void>(std::fprintf(stderr, "  at %s:%u\n", where.file_name(),
                                       static_cast<unsigned>(where.line())));
      }
      static_cast<void>(std::fputs(
          "  remedy: move the call of the handle or the lock into the body itself, or into an "
          "on_commit handler; or call tx.become_exclusive() before it\n",
          stderr));
    }
    if (const auto next = native::process_state<termination_notice>().earlier.load()) next();
    std::abort();
  }
};

[[gnu::noinline, gnu::cold]] inline void explain_termination() noexcept {
  auto& notice = native::process_state<termination_notice>();
  if (!notice.installed.exchange(true)) notice.earlier.store(std::set_terminate(notice.handler));
}

}  // namespace txsync::detail
