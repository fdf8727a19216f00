// I/O that is noticed before it is issued: what txsync::trap_io's wrappers call.
#pragma once

#include <cerrno>
#include <exception>
#include <utility>

#include <txsync/detail/section/lock_calls.hpp>

namespace txsync::detail {

struct TXSYNC_DETAIL_VISIBLE io_trap {
  using on_demand = void;
  bool is_off = false;
};

/// While it lives, the thread's I/O is the library's own, which knows how to undo or defer it.
class untrapped_io {
 public:
  untrapped_io() noexcept : before_(std::exchange(is_off(), true)) {}
  untrapped_io(const untrapped_io&) = delete;
  untrapped_io& operator=(const untrapped_io&) = delete;
  ~untrapped_io() { is_off() = before_; }

  static bool& is_off() noexcept { return platform::thread_state<io_trap>().is_off; }

 private:
  bool before_;
};

/// Whether all open sections only read, under their thread's own lock_shared().
inline bool wholly_under_shared(const context& self) noexcept {
  const frame* each = self.top;
  while (each && each->entry == entry_mode::under_shared) each = each->parent;
  return each == nullptr;
}

[[gnu::noinline]] inline void trap_io_in_section(context& self) {
  // No conflict can undo a validated section, or one that a shared lock protects.
  const bool validated = self.attempt.validating && (!self.attempt.acting || self.top->irrevocable);
  if (untrapped_io::is_off() || validated || wholly_under_shared(self)) return;
  // In a destructor that a restart is running, another exception would end the program.
  if (self.pending.target != nullptr && std::uncaught_exceptions() > 0) return;
  {
    // Without exceptions a refusal prints its message, which must not come back here.
    const untrapped_io printing;
    for (const frame* each = self.top; each && !each->irrevocable; each = each->parent) {
      refuse_under_shared(*each);
    }
  }
  const int error = errno;  // perror and %m are about to read it
  become_exclusive(self, {});
  errno = error;
}

/// Makes the calling thread's section exclusive, if it is in one. May restart it.
template <class User = void>
[[gnu::always_inline]] inline void trap_io() {
  enrol_sections<User>();
  platform::enrol_states<platform::states<>, platform::states<io_trap>>();
  if (context* self = context_in_section()) [[unlikely]] {
    trap_io_in_section(*self);
  }
}

}  // namespace txsync::detail
