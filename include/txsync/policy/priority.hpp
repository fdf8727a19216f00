// A thread's priority in conflicts, for contention::os_prio. Higher wins.
#pragma once

#include <utility>

#include <txsync/platform/seam.hpp>

namespace txsync {
namespace detail {

struct TXSYNC_DETAIL_VISIBLE thread_priority {
  const int* scoped = nullptr;
  int from_os = 0;
  nanos read_at = -1;
};

/// Asks the kernel at most once a tick of the coarse clock, which is every few milliseconds.
inline int current_priority() noexcept {
  thread_priority& known = platform::thread_state<thread_priority>();
  if (known.scoped) return *known.scoped;
  if (const nanos tick = platform::coarse_now(); tick != known.read_at) [[unlikely]] {
    known.read_at = tick;
    known.from_os = platform::os_priority();
  }
  return known.from_os;
}

}  // namespace detail

/// Sets the calling thread's priority for the attempts that begin while it lives. Without one, the
/// priority is minus the nice value; 100 plus the static priority in a real-time class; 200 under
/// SCHED_DEADLINE; and -100 under SCHED_IDLE.
class priority_scope {
 public:
  [[nodiscard]] explicit priority_scope(int priority) noexcept
      : priority_(priority), outer_(std::exchange(scoped(), &priority_)) {}
  priority_scope(const priority_scope&) = delete;
  priority_scope& operator=(const priority_scope&) = delete;
  ~priority_scope() { scoped() = outer_; }

 private:
  static const int*& scoped() noexcept {
    return detail::platform::thread_state<detail::thread_priority>().scoped;
  }

  int priority_;
  const int* outer_;
};

}  // namespace txsync
