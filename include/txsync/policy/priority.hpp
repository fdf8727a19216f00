// A thread's priority in conflicts, for contention::os_prio. Higher wins.
#pragma once

#include <utility>

#include <txsync/detail/lock/raw_lock.hpp>

namespace txsync {
namespace detail {

struct TXSYNC_DETAIL_VISIBLE thread_priority {
  using on_demand = void;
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

/// Instantiating this lists all that holders use in the module. See platform/state.hpp.
template <class User>
void enrol_holders() noexcept {
  enrol_lock<std::void_t<User>>();
  platform::enrol_states<platform::states<>, platform::states<thread_priority>>();
}

/// A template, so that only a file that uses it has its code.
template <class User = void>
class scoped_priority {
 public:
  [[nodiscard]] explicit scoped_priority(int priority) noexcept
      : priority_(priority), outer_(std::exchange(scoped(), &priority_)) {
    enrol_holders<User>();
  }
  scoped_priority(const scoped_priority&) = delete;
  scoped_priority& operator=(const scoped_priority&) = delete;
  ~scoped_priority() { scoped() = outer_; }

 private:
  static const int*& scoped() noexcept { return platform::thread_state<thread_priority>().scoped; }

  int priority_;
  const int* outer_;
};

}  // namespace detail

/// priority_scope(n) sets the calling thread's priority for the attempts that begin while it lives.
/// Without one, the priority is minus the nice value; 100 plus the static priority in a real-time
/// class; 200 under SCHED_DEADLINE; and -100 under SCHED_IDLE.
class priority_scope : detail::scoped_priority<> {
 public:
  using scoped_priority::scoped_priority;
};

}  // namespace txsync
