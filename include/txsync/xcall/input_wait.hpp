// Waiting for input outside a section's locks.
//
// No wake-up is lost: a wait is listed while its attempt still holds the stream's input sentinel.
// Input that comes later either stays in the kernel, where poll sees it, or is taken by a later
// holder of that sentinel, who finds the wait listed and wakes it.
#pragma once

#include <algorithm>
#include <climits>

#include <txsync/xcall/sentinel_table.hpp>
#include <txsync/xcall/system.hpp>

namespace txsync::detail {

class input_wait;

struct TXSYNC_DETAIL_VISIBLE input_waits {
  using on_demand = void;
  list_mutex mutex;
  atomic<std::uint32_t> count{0};
  linked_list<input_wait> all;

  void after_fork() noexcept { start_afresh(*this); }
};

/// SO_RCVTIMEO or SO_SNDTIMEO.
inline nanos socket_time_limit(int fd, int option) noexcept {
  timeval limit{};
  if (sys::socket_option(fd, option, limit) != 0) return eternity;
  constexpr nanos second = 1'000'000'000;
  if (nanos{limit.tv_sec} >= eternity / second) return eternity;
  const nanos span = nanos{limit.tv_sec} * second + nanos{limit.tv_usec} * 1000;
  return span == 0 ? eternity : span;
}

/// How long a blocking call on anything but a terminal waits for input.
inline nanos read_time_limit(int fd, mode_t type) noexcept {
  return type == S_IFSOCK ? socket_time_limit(fd, SO_RCVTIMEO) : eternity;
}

/// poll's time-out for a deadline, rounded up.
inline int milliseconds_until(nanos deadline) noexcept {
  constexpr nanos millisecond = 1'000'000;
  if (deadline == eternity) return -1;
  return static_cast<int>(
      std::clamp<nanos>((deadline - platform::now()) / millisecond + 1, 0, INT_MAX));
}

/// Sleeps until one of two descriptors is readable, or the deadline; -1 stands for none. It may
/// return early, and is a cancellation point, as the read that it stands for is.
inline void sleep_until_readable(int first, int second, nanos deadline) {
  const kept_errno kept;
  const untrapped_io own;
  pollfd watched[] = {{first, POLLIN, 0}, {second, POLLIN, 0}};
  ::poll(watched, 2, milliseconds_until(deadline));
}

/// The same, if `first` may have `stale` events: ones that poll reports though the read must wait,
/// such as an error queue's. Then it sleeps until something new happens to `first`. It misses an
/// event that came earlier and looks like a stale one, so the deadline must be near.
inline void sleep_until_news(int first, int stale, int second, nanos deadline) {
  if (stale == 0 || first < 0) return sleep_until_readable(first, second, deadline);
  const kept_errno kept;
  const sys::scoped_fd edges(sys::epoll_create());
  epoll_event event{EPOLLIN | EPOLLRDHUP | EPOLLET, {}};
  const bool watches =
      edges.fd >= 0 &&
      sys::call([&] { return ::epoll_ctl(edges.fd, EPOLL_CTL_ADD, first, &event); }) == 0;
  if (watches && sys::call([&] { return ::epoll_wait(edges.fd, &event, 1, 0); }) == 1 &&
      (event.events & ~static_cast<std::uint32_t>(stale)) != 0) {
    return;
  }
  sleep_until_readable(watches ? edges.fd : -1, second, deadline);
}

class input_wait final : public rerun_wait {
 public:
  /// How often to look when there is nothing to be woken by.
  static constexpr nanos nap = 5'000'000;

  input_wait(const sentinel_key& key, int fd, nanos deadline, int stale = 0) noexcept
      : key_(key), fd_(fd), stale_(stale), deadline_(deadline) {
    const list_guard guard(waits().mutex);
    waits().all.push_back(*this);
    waits().count.store(waits().count.load(relaxed) + 1, relaxed);
  }

  ~input_wait() override {
    if (is_listed()) {
      const list_guard guard(waits().mutex);
      waits().all.erase(*this);
      waits().count.store(waits().count.load(relaxed) - 1, relaxed);
    }
    const kept_errno kept;
    if (wake_fd_ >= 0) sys::close(wake_fd_);
  }

  void wait() override {
    const kept_errno kept;
    // A compensation or a handler may have closed the descriptor.
    const int watched = sys::fcntl(fd_, F_GETFD) < 0 ? -1 : fd_;
    const int wake_fd = sys::eventfd();
    {
      const list_guard guard(waits().mutex);
      wake_fd_ = wake_fd;
      if (woken_ || !is_listed()) return;
    }
    const bool blind = wake_fd < 0 || watched < 0;
    sleep_until_news(watched, stale_, wake_fd,
                     blind ? (std::min)(deadline_, platform::now() + nap) : deadline_);
  }

  /// Wakes those who wait for the stream. The caller holds its sentinel, or closes it.
  static void wake(const sentinel_key& key) noexcept {
    if (waits().count.load(relaxed) == 0) return;
    const kept_errno kept;
    const list_guard guard(waits().mutex);
    for (input_wait* each = waits().all.front(); each; each = each->next) {
      if (!(each->key_ == key) || std::exchange(each->woken_, true) || each->wake_fd_ < 0) continue;
      sys::call([&] { return ::eventfd_write(each->wake_fd_, 1); });
    }
  }

  input_wait* previous = nullptr;
  input_wait* next = nullptr;

 private:
  static input_waits& waits() noexcept { return platform::process_state<input_waits>(); }

  /// False in the child, if a handler has forked.
  [[nodiscard]] bool is_listed() const noexcept { return generation_ == native::fork_generation(); }

  std::uint32_t generation_ = native::fork_generation();
  sentinel_key key_;
  int fd_;
  int stale_;
  nanos deadline_;
  int wake_fd_ = -1;  // these two change under the list's mutex
  bool woken_ = false;
};

}  // namespace txsync::detail
