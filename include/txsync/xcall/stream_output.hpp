// Writing to pipes, sockets and devices: deferred until the section can no longer roll back.
//
// Invariants:
// - The stream's output sentinel is held from the call until after the flush, so the output of two
//   sections is never mixed, and comes in the order of their commits.
// - Once a write to a byte stream has timed out, those deferred behind it fail too: no gap is left.
// - A flush sends every byte once or reports why not. It raises no SIGPIPE, and leaves the signal
//   mask, the dispositions and the pending signals as they were.
#pragma once

#include <cstring>

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

/// Blocks SIGPIPE in the calling thread while it lives.
class sigpipe_block {
 public:
  sigpipe_block() noexcept {
    sigemptyset(&only_);
    sigaddset(&only_, SIGPIPE);
    sigset_t before;
    pthread_sigmask(SIG_BLOCK, &only_, &before);
    was_blocked_ = sigismember(&before, SIGPIPE) == 1;
    was_pending_ = was_blocked_ && pending();
  }
  sigpipe_block(const sigpipe_block&) = delete;
  sigpipe_block& operator=(const sigpipe_block&) = delete;
  ~sigpipe_block() {
    if (!was_blocked_) pthread_sigmask(SIG_UNBLOCK, &only_, nullptr);
  }

  /// Takes back the signal of a write that failed with EPIPE. It is the thread's own, and those are
  /// delivered before the process's; but it may have merged with one that was already pending.
  void take_back() noexcept {
    const timespec no_wait{};
    sys::call([&] { return ::sigtimedwait(&only_, nullptr, &no_wait); });
    if (was_pending_ && !pending()) pthread_kill(pthread_self(), SIGPIPE);
  }

 private:
  static bool pending() noexcept {
    sigset_t set;
    return sigpending(&set) == 0 && sigismember(&set, SIGPIPE) == 1;
  }

  sigset_t only_;
  bool was_blocked_;
  bool was_pending_;
};

struct output_request {
  const char* data;
  std::size_t size;
  int flags = 0;
  const sockaddr* to = nullptr;
  socklen_t to_size = 0;
  std::error_code* late = nullptr;
};

/// After EAGAIN, waits until the write is worth trying again. False, with errno set, if it is not.
/// `deadline` is 0 until the first wait since bytes were last sent.
inline bool wait_for_room(descriptor& target, int flags, nanos& deadline) noexcept {
  const bool is_first = deadline == 0;
  if (is_first) {
    const nanos limit =
        target.type == S_IFSOCK ? socket_time_limit(target.fd, SO_SNDTIMEO) : eternity;
    deadline = limit == eternity ? eternity : after(platform::now(), limit);
    // A call that blocks has waited for that long already.
    if (limit != eternity && (flags & MSG_DONTWAIT) == 0 &&
        (target.status_flags() & O_NONBLOCK) == 0) {
      deadline = platform::now();
    }
  }
  if (platform::now() >= deadline) {
    errno = EAGAIN;
    return false;
  }
  // An error queue, or an unconnected socket's full peer, makes poll return at once.
  if (!is_first) sys::poll(nullptr, 0, 1);
  pollfd room{target.fd, POLLOUT, 0};
  return sys::poll(&room, 1, milliseconds_until(deadline)) >= 0;
}

/// Sends all of it, waiting for room whether or not the descriptor blocks, though for no longer
/// than SO_SNDTIMEO at a time. Returns 0 or an errno.
inline int send_all(descriptor& target, output_request rest) noexcept {
  for (nanos deadline = 0;;) {
    const ssize_t sent = target.type == S_IFSOCK
                             ? sys::sendto(target.fd, rest.data, rest.size,
                                           rest.flags | MSG_NOSIGNAL, rest.to, rest.to_size)
                             : sys::write(target.fd, rest.data, rest.size);
    if (sent < 0) {
      if (errno != EAGAIN || !wait_for_room(target, rest.flags, deadline)) return errno;
      continue;
    }
    deadline = 0;
    const auto count = static_cast<std::size_t>(sent);
    if (count == rest.size) return 0;
    if (target.kind == descriptor_kind::datagram) return EMSGSIZE;
    if (count == 0) return EIO;
    rest.data += count;
    rest.size -= count;
  }
}

class deferred_output final : public action {
 public:
  deferred_output(context& self, descriptor& target, const output_request& request) noexcept
      : self_(self), target_(target), request_(request) {
    ++target_.deferred_writes;
    // Writes to a pipe in a row, in one section, share one blocking of SIGPIPE.
    action* newest = self.actions.mark();
    if (target.type == S_IFIFO && newest == target.last_output &&
        newest != self.top->marks().actions && newest != nullptr) {
      previous_ = static_cast<deferred_output*>(newest);
      previous_->next_ = this;
    }
    target.last_output = this;
  }

  void flush() noexcept override {
    if (sent_) return;
    const kept_errno kept;
    if (target_.type != S_IFIFO) return send(nullptr);
    sigpipe_block blocked;
    for (deferred_output* each = this; each; each = each->next_) each->send(&blocked);
  }

  void roll_back(const status& /*why*/) noexcept override {
    if (previous_) previous_->next_ = nullptr;
    settle();
  }

 private:
  void settle() noexcept {
    target_.settle_write();
    if (target_.last_output == this) target_.last_output = nullptr;
  }

  void stop_later_writes() noexcept {
    const auto* attempt = find_extension<xcall_attempt>(self_);
    for (descriptor* each = attempt ? attempt->descriptors : nullptr; each; each = each->next) {
      const bool same = each->key(sentinel_kind::output) == target_.key(sentinel_kind::output);
      if (same && each->deferred_writes != 0) each->stream.timed_out = true;
    }
  }

  void send(sigpipe_block* blocked) noexcept {
    sent_ = true;
    const int error = target_.stream.timed_out ? EAGAIN : send_all(target_, request_);
    settle();
    if (error == EAGAIN && target_.kind == descriptor_kind::stream) stop_later_writes();
    if (error == EPIPE && blocked) blocked->take_back();
    if (error != 0) report_late(self_, error, request_.late, false);
  }

  context& self_;
  descriptor& target_;
  output_request request_;
  deferred_output* previous_ = nullptr;
  deferred_output* next_ = nullptr;
  bool sent_ = false;
};

/// A copy that lasts as long as the attempt.
inline const void* keep_copy(context& self, const void* data, std::size_t size) {
  return size == 0 ? nullptr : std::memcpy(self.actions.allocate(size), data, size);
}

inline ssize_t stream_write(context& self, descriptor& target, output_request request) {
  if (target.socket_type == 0) {
    const int flags = target.status_flags();
    if (flags < 0) return -1;
    if ((flags & O_ACCMODE) == O_RDONLY) return fail_with(EBADF);
  }
  if (request.size == 0 && target.kind != descriptor_kind::datagram) return 0;
  if (!request.data && request.size != 0) return fail_with(EFAULT);

  claim_sentinel(self, target.key(sentinel_kind::output), true);
  if (!self.top->irrevocable) {
    if (!charge_bytes(self, request.size)) return -1;
    request.data = static_cast<const char*>(keep_copy(self, request.data, request.size));
    request.to = static_cast<const sockaddr*>(keep_copy(self, request.to, request.to_size));
  }
  self.actions.add(make_action<deferred_output>(self, self, target, request));
  flush_if_irrevocable(self);
  return static_cast<ssize_t>(request.size);
}

}  // namespace txsync::detail
