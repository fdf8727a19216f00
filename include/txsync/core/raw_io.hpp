// I/O that is noticed before it is issued: what txsync::trap_io's wrappers call.
#pragma once

#include <cerrno>
#include <exception>
#include <utility>

#include <txsync/core/upgrade.hpp>

namespace txsync::detail {

/// While it lives, the thread's I/O is the library's own, which knows how to undo or defer it.
class untrapped_io {
 public:
  explicit untrapped_io(context& self) noexcept
      : self_(self), before_(std::exchange(self.io_is_untrapped, true)) {}
  untrapped_io(const untrapped_io&) = delete;
  untrapped_io& operator=(const untrapped_io&) = delete;
  ~untrapped_io() { self_.io_is_untrapped = before_; }

 private:
  context& self_;
  bool before_;
};

/// Whether all open sections only read, under their thread's own lock_shared().
inline bool wholly_under_shared(const context& self) noexcept {
  const frame* each = self.top;
  while (each && each->stance == footing::under_shared) each = each->parent;
  return each == nullptr;
}

[[gnu::noinline]] inline void trap_io_in_section(context& self) {
  // No conflict can undo a validated section, or one that a shared lock protects.
  if (self.io_is_untrapped || self.extras.validating || wholly_under_shared(self)) return;
  // In a destructor that a restart is running, another exception would end the program.
  if (self.pending.target != nullptr && std::uncaught_exceptions() > 0) return;
  {
    // Without exceptions a refusal prints its message, which must not come back here.
    const untrapped_io printing(self);
    for (const frame* each = self.top; each && !each->irrevocable; each = each->parent) {
      refuse_under_shared(*each);
    }
  }
  const int error = errno;  // perror and %m are about to read it
  become_exclusive(self, {});
  errno = error;
}

/// The calling thread's context if it is in a section, and otherwise null.
[[gnu::always_inline]] inline context* context_in_section() noexcept {
  context* self = current_context();
  return self && self->top ? self : nullptr;
}

/// Makes the calling thread's section exclusive, if it is in one. May restart it.
[[gnu::always_inline]] inline void trap_io() {
  if (context* self = context_in_section()) [[unlikely]] {
    trap_io_in_section(*self);
  }
}

}  // namespace txsync::detail
