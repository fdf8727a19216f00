// I/O that is noticed before it is issued: what txsync::trap_io's wrappers call.
#pragma once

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

[[gnu::noinline]] inline void trap_io_in_section(context& self) {
  // A validated section cannot lose, nor can one that stands alone under a shared lock.
  const bool runs_once =
      self.extras.validating || (!self.top->parent && self.top->stance == footing::under_shared);
  // In a destructor that a restart is running, another exception would end the program.
  const bool unwinding = self.pending.target != nullptr && std::uncaught_exceptions() > 0;
  if (!self.io_is_untrapped && !runs_once && !unwinding) become_exclusive(self, {});
}

/// Makes the calling thread's section exclusive, if it is in one. May restart it.
[[gnu::always_inline]] inline void trap_io() {
  if (context* self = current_context(); self && self->top) [[unlikely]] {
    trap_io_in_section(*self);
  }
}

}  // namespace txsync::detail
