// When a read of a stream has enough, and how it waits for more: the kernel's rules for time
// limits, low-water marks, VMIN and VTIME, applied to replayed and fresh input together.
//
// Invariants:
// - A read sleeps only after it has found too little, and then not on an event that held already.
// - A section that can restart sleeps outside its locks.
#pragma once

#include <termios.h>

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

enum class after_wait : unsigned char {
  read_again,
  finish,  // with the bytes so far, even none
  fail,    // with errno, unless there are bytes
};

/// The waits of one call.
class blocked_read {
 public:
  blocked_read(context& self, descriptor& source, std::size_t size, int flags) noexcept
      : self_(self), source_(source), size_(size), flags_(flags) {
    // A master has no modes of its own: tcgetattr gives those of the other end.
    if (source.type != S_IFCHR || source.instance != 0) return;
    termios modes{};
    if (sys::call([&] { return ::tcgetattr(source.fd, &modes); }) != 0) return;
    lines_ = (modes.c_lflag & ICANON) != 0;
    if (lines_) return;
    mark_ = modes.c_cc[VMIN];
    terminal_time_ = nanos{modes.c_cc[VTIME]} * 100'000'000;
  }

  [[nodiscard]] bool reads_lines() const noexcept { return lines_; }

  /// Whether the plain call would return `got` bytes, which are some, rather than wait for more.
  bool has_enough(std::size_t got) noexcept {
    if (is_socket()) {
      // A peek at a Unix socket waits only for the first byte.
      if (asks(MSG_PEEK) && source_.stream.domain == AF_UNIX) return true;
      if (asks(MSG_WAITALL)) return got >= size_;
      if (asks(MSG_DONTWAIT)) return true;
      find_low_water_mark();
    }
    return got >= (std::min)(mark_, size_);
  }

  /// What read would give under O_NONBLOCK.
  ssize_t read_terminal_now(char* buffer, std::size_t size) noexcept {
    if (blocks()) {
      // Below VMIN poll is silent, and a read sleeps unless it asks for no more than is there.
      const bool ready = sys::events_of(source_.fd, POLLIN) != 0;
      const std::size_t unread = mark_ > 1 ? sys::unread_bytes(source_.fd) : 0;
      if (!ready && unread == 0) return fail_with(EAGAIN);
      if (unread != 0) size = (std::min)(size, unread);
    }
    return sys::read(source_.fd, buffer, size);
  }

  /// Waits for more than the `got` bytes that the call has, by a restart if it can.
  after_wait wait(std::size_t got) {
    if (source_.status_flags() < 0) return after_wait::fail;
    if (awaits_own_output() && (blocks() || source_.type == S_IFIFO)) {
      become_exclusive(self_, {});
      return after_wait::read_again;
    }
    if (!blocks()) return would_block();
    if (is_shut_down_) return after_wait::finish;
    const int events = is_socket() ? sys::events_of(source_.fd, POLLIN | POLLRDHUP) : 0;
    // Input may have come just before the shutdown, so the call looks once more.
    is_shut_down_ = (events & POLLRDHUP) != 0;
    if (is_shut_down_) return after_wait::read_again;
    set_deadline(got);
    if (platform::now() >= deadline_) return is_socket() ? would_block() : after_wait::finish;
    return sleep(got, events & (asks(MSG_PEEK) && got != 0 ? POLLERR | POLLIN : POLLERR));
  }

 private:
  [[nodiscard]] bool asks(int flag) const noexcept { return (flags_ & flag) != 0; }
  [[nodiscard]] bool is_socket() const noexcept { return source_.type == S_IFSOCK; }
  bool blocks() noexcept {
    return !asks(MSG_DONTWAIT) && (source_.status_flags() & O_NONBLOCK) == 0;
  }

  static after_wait would_block() noexcept {
    errno = EAGAIN;
    return after_wait::fail;
  }

  void find_low_water_mark() noexcept {
    int mark = 1;
    if (source_.socket_type == SOCK_STREAM) sys::socket_option(source_.fd, SO_RCVLOWAT, mark);
    mark_ = static_cast<std::size_t>(mark);
  }

  void set_deadline(std::size_t got) {
    if (mark_ != 0 && terminal_time_ != 0) {
      // VTIME then counts from the last byte, whose time a rerun would not know.
      if (got == timed_bytes_) return;
      become_exclusive(self_, {});
      timed_bytes_ = got;
      deadline_ = after(platform::now(), terminal_time_);
    } else if (deadline_ == eternity) {
      const nanos limit = mark_ == 0 ? terminal_time_ : read_time_limit(source_.fd, source_.type);
      if (limit == eternity) return;
      const bool in_place = self_.outermost->pinned;
      deadline_ = after(in_place ? platform::now() : first_timed_retry(self_), limit);
    }
  }

  after_wait sleep(std::size_t got, int stale) {
    constexpr nanos soon = 20'000'000;
    constexpr nanos seldom = 250'000'000;
    if (is_socket()) find_low_water_mark();
    // poll waits for a whole mark's worth, though the call may need less.
    const bool may_be_missed = mark_ > 1 && (got != 0 || size_ < mark_);
    nanos until = deadline_;
    if (may_be_missed || stale != 0) {
      until = (std::min)(until, platform::now() + (may_be_missed || got != 0 ? soon : seldom));
    }
    const int watched = revocable_use::lasting_number(xcalls_of(self_), source_.fd);
    if (self_.outermost->pinned) {
      sleep_until_news(watched, stale, -1, until);
      return after_wait::read_again;
    }
    const sentinel_key key = source_.key(sentinel_kind::input);
    bool is_short_of_memory = false;
    guarded([&] { wait_before_rerun<input_wait>(self_, key, watched, until, stale); },
            [&] { return is_short_of_memory = got != 0; });
    if (is_short_of_memory) return after_wait::finish;
    restart(self_, {.target = self_.outermost, .reason = restart_reason::retry, .where = {}});
  }

  /// Whether the input may be the answer to output or a close that the attempt is holding back.
  [[nodiscard]] bool awaits_own_output() const {
    const sentinel_key key = source_.key(sentinel_kind::input);
    for (const descriptor* each = xcalls_of(self_).descriptors; each; each = each->next) {
      const bool same = each->key(sentinel_kind::input) == key;
      if (same && (each->deferred_writes != 0 || each->closed)) return true;
      // A socket's peer has an inode of its own, so any socket may be it.
      if (each->closed && each->type == S_IFSOCK && is_socket()) return true;
    }
    return false;
  }

  context& self_;
  descriptor& source_;
  std::size_t size_;
  int flags_;
  std::size_t mark_ = 1;  // SO_RCVLOWAT or VMIN
  nanos terminal_time_ = 0;
  nanos deadline_ = eternity;
  std::size_t timed_bytes_ = 0;  // how many the call had when VTIME last began
  bool lines_ = false;
  bool is_shut_down_ = false;
};

}  // namespace txsync::detail
