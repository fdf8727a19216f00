// Reading from pipes, sockets and devices: at once, with the input kept for a rollback.
//
// Invariants:
// - Whatever leaves the kernel or the backlog is owned by an action before anything can throw.
//   Rollback puts the pieces back newest first, which restores their order.
// - An attempt that can restart never sleeps in the kernel.
#pragma once

#include <algorithm>

#include <txsync/xcall/backlog.hpp>
#include <txsync/xcall/descriptor.hpp>
#include <txsync/xcall/input_wait.hpp>

namespace txsync::detail {

class taken_input final : public action {
 public:
  taken_input(context& self, const descriptor& source, std::error_code* late) noexcept
      : self_(self), source_(source), late_(late) {}

  // A waiter may have been short of these very bytes, and may now have no reason to read.
  void flush() noexcept override { input_wait::wake(source_.key(sentinel_kind::input)); }

  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    if (!backlogs().put_back(source_.key(sentinel_kind::input), source_.fd, piece)) {
      report_late(self_, ENOMEM, late_, true);
    }
  }

  input_piece piece;

 private:
  context& self_;
  const descriptor& source_;
  std::error_code* late_;
};

struct input_request {
  char* buffer;
  std::size_t size;
  int flags = 0;
  sockaddr* sender = nullptr;
  socklen_t* sender_size = nullptr;
  std::error_code* late = nullptr;
};

/// One call of read, recv or recvfrom.
class stream_reader {
 public:
  stream_reader(context& self, descriptor& source, const input_request& request)
      : self_(self),
        attempt_(xcalls_of(self)),
        source_(source),
        request_(request),
        key_(source.key(sentinel_kind::input)) {}

  ssize_t run() {
    claim_sentinel(self_, key_, true);
    // A rollback would close the open file, and its backlog would go with it.
    if (lasting_number() < 0) become_exclusive(self_, {});
    has_backlog_ = backlogs().has(key_);
    const ssize_t result = gather();
    if (result >= 0 && request_.sender && request_.sender_size) {
      const socklen_t fits = (std::min)(*request_.sender_size, piece_.sender_size);
      if (fits != 0) std::memcpy(request_.sender, piece_.sender, fits);
      *request_.sender_size = piece_.sender_size;
    }
    flush_if_irrevocable(self_);
    return result;
  }

 private:
  static constexpr std::size_t largest_piece = std::size_t{1} << 20;

  [[nodiscard]] bool asks(int flag) const noexcept { return (request_.flags & flag) != 0; }
  [[nodiscard]] int lasting_number() const noexcept {
    return revocable_use::lasting_number(attempt_, source_.fd);
  }
  [[nodiscard]] bool is_socket() const noexcept { return source_.type == S_IFSOCK; }
  [[nodiscard]] bool is_datagram() const noexcept {
    return source_.kind == descriptor_kind::datagram;
  }

  ssize_t gather() {
    // A terminal's lines and a device's records stay apart.
    const bool joins_pieces = source_.type == S_IFIFO || is_socket();
    for (;;) {
      const int failure = fetch();
      if (failure == EAGAIN) {
        if ((got_ == 0 || asks(MSG_WAITALL)) && wait()) continue;
        if (timed_out_ && !is_socket()) return 0;  // as a terminal's VTIME has it
        break;
      }
      if (const int error = failure != 0 ? failure : piece_.error; error != 0) {
        errno = error;
        break;
      }
      const std::size_t fits = (std::min)(piece_.size, request_.size - got_);
      std::copy_n(piece_.data, fits, request_.buffer + got_);
      got_ += fits;
      if (is_datagram()) return static_cast<ssize_t>(asks(MSG_TRUNC) ? piece_.size : fits);
      const bool done = got_ == request_.size || fits == 0 || !joins_pieces;
      if (done || (!from_backlog_ && !asks(MSG_WAITALL))) return static_cast<ssize_t>(got_);
      if (!from_backlog_ && asks(MSG_PEEK) && !wait_to_peek_again()) break;
    }
    return got_ != 0 ? static_cast<ssize_t>(got_) : -1;
  }

  /// Gets the next piece into `piece_`. Returns 0, or an errno that has consumed nothing.
  int fetch() {
    std::size_t room = (std::min)(request_.size - got_, largest_piece);
    from_backlog_ = has_backlog_ && backlogs().visit(key_, peeked_, [&](const input_piece& front) {
      if (is_datagram() || front.size < room) room = front.size;
      return backlog_table::nothing;
    });
    if (!from_backlog_ && is_datagram()) {
      // All of it is kept, since the next reader may bring a larger buffer.
      msghdr nothing{};
      const ssize_t size = sys::recvmsg(source_.fd, &nothing, MSG_PEEK | MSG_TRUNC | MSG_DONTWAIT);
      if (size < 0) return keep_error(errno);
      room = static_cast<std::size_t>(size);
    } else if (!from_backlog_ && !is_socket() && !is_readable()) {
      return EAGAIN;
    }
    const bool saves = !self_.top->irrevocable && !asks(MSG_PEEK);
    if (const std::size_t left = xcall::byte_limit - attempt_.bytes; saves && room > left) {
      if (left == 0 || is_datagram()) return ENOBUFS;
      room = left;
    }

    const std::size_t sender_room = is_socket() ? sizeof(sockaddr_storage) : 0;
    piece_ = {.data = attempt_.spare_room(room + sender_room), .size = room};
    taken_input* taken = asks(MSG_PEEK) ? nullptr : &make_taken();
    if (const int error = from_backlog_ ? copy_from_backlog() : read_from_kernel()) return error;
    if (!taken) return 0;
    if (saves) {
      attempt_.bytes += piece_.size;
      attempt_.keep_room(piece_.size + piece_.sender_size);
    }
    // Only a terminal's end of file and an empty datagram are not reported again by the kernel.
    const bool repeats = piece_.size == 0 && piece_.error == 0 && !from_backlog_ &&
                         !is_datagram() && source_.type != S_IFCHR;
    if (!repeats) add(*taken);
    return 0;
  }

  int copy_from_backlog() {
    int error = EAGAIN;
    taken_input& taken = make_taken();
    backlogs().visit(key_, peeked_, [&](const input_piece& front) {
      // An error waits for the next call if this one has bytes to return.
      if (front.error != 0 && got_ != 0) {
        error = front.error;
        return backlog_table::nothing;
      }
      error = 0;
      std::copy_n(front.data, piece_.size, piece_.data);
      note_sender(front.sender, front.sender_size);
      piece_.error = front.error;
      // As in the kernel, even a peek takes an error.
      return asks(MSG_PEEK) && front.error == 0 ? backlog_table::nothing : piece_.size;
    });
    if (asks(MSG_PEEK)) {
      if (piece_.error != 0) add(taken);
      ++peeked_;
      peeked_bytes_ += piece_.size;
    }
    return error;
  }

  int read_from_kernel() {
    sockaddr_storage sender;
    iovec room{piece_.data, piece_.size};
    msghdr message{};
    message.msg_name = &sender;
    message.msg_namelen = sizeof sender;
    message.msg_iov = &room;
    message.msg_iovlen = 1;
    const ssize_t size =
        is_socket() ? sys::recvmsg(source_.fd, &message, (request_.flags & MSG_PEEK) | MSG_DONTWAIT)
                    : sys::read(source_.fd, piece_.data, piece_.size);
    if (size < 0) return keep_error(errno);
    piece_.size = static_cast<std::size_t>(size);
    if (is_socket()) note_sender(&sender, message.msg_namelen);
    if (size > 0 || is_datagram() || source_.type == S_IFCHR) {
      if (!asks(MSG_PEEK)) input_wait::wake(key_);
    }
    return 0;
  }

  void note_sender(const void* sender, socklen_t size) noexcept {
    piece_.sender = piece_.data + piece_.size;
    piece_.sender_size = size;
    if (size != 0) std::memcpy(piece_.sender, sender, size);
  }

  /// A socket reports a pending error only once, so that is input too.
  int keep_error(int error) {
    if (error != ECONNRESET && error != ECONNREFUSED && error != ECONNABORTED &&
        error != ETIMEDOUT && error != EHOSTUNREACH && error != ENETUNREACH && error != EPIPE) {
      return error;
    }
    input_wait::wake(key_);
    piece_ = {.error = error};
    if (got_ == 0) {
      add(make_taken());
    } else if (!backlogs().put_back(key_, source_.fd, piece_)) {
      report_late(self_, error, request_.late, false);
    }
    return error;
  }

  taken_input& make_taken() {
    if (!unused_) unused_ = &make_action<taken_input>(self_, self_, source_, request_.late);
    return *unused_;
  }

  void add(taken_input& taken) noexcept {
    taken.piece = piece_;
    self_.actions.add(taken);
    unused_ = nullptr;
  }

  /// Whether read would return at once, with an error or otherwise.
  bool is_readable() noexcept {
    pollfd watched{source_.fd, POLLIN, 0};
    if (sys::poll(&watched, 1, 0) > 0) return true;
    const int flags = source_.status_flags();
    return flags < 0 || (flags & O_NONBLOCK) != 0;
  }

  /// The kernel has some of what a peek waits for, so poll would not sleep.
  bool wait_to_peek_again() {
    if (!wait(false)) return false;
    got_ = peeked_bytes_;
    return true;
  }

  /// Waits for more input, by a restart if it can. False, with errno set, if the call is to end.
  bool wait(bool by_poll = true) {
    const int flags = source_.status_flags();
    if (flags < 0) return false;
    const bool blocks = (flags & O_NONBLOCK) == 0 && !asks(MSG_DONTWAIT);
    if (awaits_own_output() && (blocks || source_.type == S_IFIFO)) {
      become_exclusive(self_, {});
      return true;
    }
    const nanos limit = blocks ? read_time_limit(source_.fd, source_.type) : 0;
    if (deadline_ == eternity && limit != eternity && blocks) {
      const bool in_place = self_.outermost->pinned;
      deadline_ = after(in_place ? platform::now() : first_timed_retry(self_), limit);
    }
    if (!blocks || platform::now() >= deadline_) {
      timed_out_ = blocks;
      errno = EAGAIN;
      return false;
    }
    const int watched = by_poll ? lasting_number() : -1;
    const nanos until = by_poll ? deadline_ : platform::now() + input_wait::nap;
    if (self_.outermost->pinned) {
      sleep_until_readable(watched, -1, until);
      return true;
    }
    wait_before_rerun<input_wait>(self_, key_, watched, until);
    restart(self_, {.target = self_.outermost, .reason = restart_reason::retry, .where = {}});
  }

  /// Whether the input may be the answer to output or a close that the attempt is holding back.
  [[nodiscard]] bool awaits_own_output() const noexcept {
    for (const descriptor* each = attempt_.descriptors; each; each = each->next) {
      const bool same = each->key(sentinel_kind::input) == key_;
      if (same && (each->deferred_writes != 0 || each->closed)) return true;
      // A socket's peer has an inode of its own, so any socket may be it.
      if (each->closed && each->type == S_IFSOCK && is_socket()) return true;
    }
    return false;
  }

  context& self_;
  xcall_attempt& attempt_;
  descriptor& source_;
  const input_request& request_;
  sentinel_key key_;
  input_piece piece_;
  taken_input* unused_ = nullptr;
  std::size_t got_ = 0;
  std::size_t peeked_ = 0;  // pieces of the backlog
  std::size_t peeked_bytes_ = 0;
  nanos deadline_ = eternity;
  bool has_backlog_ = false;
  bool from_backlog_ = false;
  bool timed_out_ = false;
};

}  // namespace txsync::detail
