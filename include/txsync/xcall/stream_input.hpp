// Reading from pipes, sockets and terminals: at once, with the input kept for a rollback.
//
// Invariants:
// - Whatever leaves the kernel or the backlog is owned by an action before anything can throw.
//   Rollback puts the pieces back newest first, which restores their order.
// - A call that has bytes returns them if memory runs out, since its section may yet commit.
// - An attempt that can restart never sleeps in the kernel, unless another process takes a
//   terminal's input between poll and read: only O_NONBLOCK, which is shared, would prevent that.
#pragma once

#include <algorithm>

#include <txsync/xcall/backlog.hpp>
#include <txsync/xcall/blocked_read.hpp>
#include <txsync/xcall/pipe_input.hpp>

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

/// One call that reads into `buffer`. Of `message` it uses all but the vector.
class stream_reader {
 public:
  stream_reader(context& self, descriptor& source, std::span<char> buffer, msghdr& message,
                int flags, std::error_code* late)
      : self_(self),
        attempt_(xcalls_of(self)),
        source_(source),
        buffer_(buffer),
        message_(message),
        flags_(flags),
        late_(late),
        key_(source.key(sentinel_kind::input)),
        blocked_(self, source, buffer.size(), flags) {}

  ssize_t run() {
    claim_sentinel(self_, key_, true);
    // A rollback would close the open file, and its backlog would go with it.
    if (revocable_use::lasting_number(attempt_, source_.fd) < 0) become_exclusive(self_, {});
    has_backlog_ = backlogs().has(key_);
    // The kernel is not asked while there is a backlog, which both ends of a pipe lead to.
    if ((has_backlog_ || source_.type == S_IFCHR) && !is_socket() && !is_open_to_read(source_)) {
      return -1;
    }
    const ssize_t result = gather();
    if (result >= 0) describe_message();
    flush_if_irrevocable(self_);
    return result;
  }

 private:
  static constexpr std::size_t largest_piece = std::size_t{1} << 20;

  [[nodiscard]] bool asks(int flag) const noexcept { return (flags_ & flag) != 0; }
  [[nodiscard]] bool is_socket() const noexcept { return source_.type == S_IFSOCK; }
  [[nodiscard]] bool is_datagram() const noexcept {
    return source_.kind == descriptor_kind::datagram;
  }

  ssize_t gather() {
    for (;;) {
      int error = ENOMEM;
      guarded([&] { error = fetch(); }, [&] { return got_ != 0; });
      if (error == 0) error = piece_.error;
      if (error == 0) {
        const std::size_t fits = (std::min)(piece_.size, buffer_.size() - got_);
        if (buffer_.data()) std::copy_n(piece_.data, fits, buffer_.data() + got_);
        got_ += fits;
        if (fits != 0 || got_ == 0) sender_size_ = piece_.sender_size;
        result_flags_ |= piece_.flags;
        if (const std::size_t whole = piece_.size + piece_.lost; is_datagram()) {
          if (fits < whole) result_flags_ |= MSG_TRUNC;
          return static_cast<ssize_t>(asks(MSG_TRUNC) ? whole : fits);
        }
        if (got_ == buffer_.size() || fits == 0 || piece_.ends_read) break;
        if (from_backlog_) continue;
        if (blocked_.has_enough(got_)) break;
        if (!asks(MSG_PEEK)) continue;
      } else if (error != EAGAIN || (got_ != 0 && blocked_.has_enough(got_))) {
        if (got_ == 0) return fail_with(error);
        break;
      }
      const after_wait next = blocked_.wait(got_);
      if (next == after_wait::fail && got_ == 0) return -1;
      if (next != after_wait::read_again) break;
      // The kernel shows a peek the same bytes again.
      if (asks(MSG_PEEK)) got_ = peeked_bytes_;
    }
    return static_cast<ssize_t>(got_);
  }

  void describe_message() noexcept {
    if (message_.msg_name) {
      const socklen_t fits = (std::min)(message_.msg_namelen, sender_size_);
      if (fits != 0) std::memcpy(message_.msg_name, &sender_, fits);
      message_.msg_namelen = sender_size_;
    }
    message_.msg_controllen = control_size_;
    message_.msg_flags = result_flags_ | (flags_ & MSG_CMSG_CLOEXEC);
  }

  /// Gets the next piece into `piece_`. Returns 0, or an errno that has consumed nothing.
  int fetch() {
    // A peek cannot go on where it left off, so it takes one piece from the kernel.
    const std::size_t most = asks(MSG_PEEK) ? xcall::byte_limit : largest_piece;
    std::size_t room = (std::min)(buffer_.size() - got_, most);
    std::size_t needed = 0;  // a record is kept whole, for a next reader with a larger buffer
    bool is_record = is_datagram();
    from_backlog_ = has_backlog_ && backlogs().visit(key_, peeked_, [&](const input_piece& front) {
      is_record = front.is_record;
      room = is_record ? needed = front.size : (std::min)(room, front.size);
      return backlog_table::nothing;
    });
    const bool saves = !self_.top->irrevocable && !asks(MSG_PEEK);
    if (!from_backlog_ && is_datagram()) {
      make_taken();  // the peek may take an error
      msghdr nothing{};
      const ssize_t size = sys::recvmsg(source_.fd, &nothing, MSG_PEEK | MSG_TRUNC | MSG_DONTWAIT);
      if (size < 0) return keep_error(errno);
      needed = static_cast<std::size_t>(size);
    } else if (!from_backlog_ && source_.stream.may_hold_packets && (saves || got_ != 0)) {
      const bool is_empty = sys::unread_bytes(source_.fd) == 0;
      if (is_empty && got_ != 0) return EAGAIN;
      is_record = !is_empty && next_is_packet(source_.fd);
      source_.stream.holds_bytes = !is_empty && !is_record;
      if (is_record) needed = largest_packet();
    }
    if (is_record && got_ != 0) return EAGAIN;
    // No less than was asked for, since another process may take the record that was measured.
    room = (std::max)(room, needed);
    if (const std::size_t left = xcall::byte_limit - attempt_.bytes; saves && room > left) {
      if (left == 0 || needed > left) return ENOBUFS;
      room = left;
    }

    const std::size_t sender_room = is_socket() ? sizeof sender_ : 0;
    constexpr std::size_t line = 64;  // the kernel copies faster to an aligned address
    char* spare = attempt_.spare_room(room + sender_room + line);
    const std::size_t padding = room < 1024 ? 0 : -address_of(spare) % line;
    piece_ = {.data = spare + padding, .size = room};
    piece_.is_record = piece_.ends_read = is_record;
    taken_input& taken = make_taken();
    if (const int error = from_backlog_ ? copy_from_backlog() : read_from_kernel()) return error;
    source_.stream.may_hold_packets = source_.type == S_IFIFO && !source_.stream.holds_bytes &&
                                      (from_backlog_ || piece_.size < room);
    // As in the kernel, even a peek takes an error.
    if (asks(MSG_PEEK) && piece_.error == 0) return 0;
    if (saves) {
      attempt_.bytes += piece_.size;
      attempt_.keep_room(padding + piece_.size + piece_.sender_size);
    }
    // The kernel reports every end of file again, but for one that was typed.
    if (piece_.size != 0 || piece_.ends_read || from_backlog_) add(taken);
    return 0;
  }

  int copy_from_backlog() {
    int error = EAGAIN;
    backlogs().visit(key_, peeked_, [&](const input_piece& front) {
      // An error waits for the next call if this one has bytes to return.
      if (front.error != 0 && got_ != 0) {
        error = front.error;
        return backlog_table::nothing;
      }
      error = 0;
      std::copy_n(front.data, piece_.size, piece_.data);
      if (front.sender_size != 0) std::memcpy(&sender_, front.sender, front.sender_size);
      note_sender(front.sender_size);
      piece_.error = front.error;
      piece_.lost = front.lost;
      piece_.flags = front.flags;
      piece_.ends_read = front.ends_read && piece_.size == front.size;
      return asks(MSG_PEEK) && front.error == 0 ? backlog_table::nothing : piece_.size;
    });
    if (asks(MSG_PEEK) && error == 0) {
      ++peeked_;
      peeked_bytes_ += piece_.size;
    }
    return error;
  }

  int read_from_kernel() {
    const std::size_t room = piece_.size;
    const ssize_t size = is_socket()               ? receive()
                         : source_.type == S_IFIFO ? read_pipe_now(source_, piece_.data, room)
                                                   : blocked_.read_terminal_now(piece_.data, room);
    if (size < 0) return is_socket() ? keep_error(errno) : errno;
    if (!is_socket()) piece_.size = static_cast<std::size_t>(size);
    if (blocked_.reads_lines()) {
      piece_.ends_read = piece_.size < room || piece_.data[room - 1] == '\n';
    }
    if ((size > 0 || piece_.ends_read) && !asks(MSG_PEEK)) input_wait::wake(key_);
    return 0;
  }

  ssize_t receive() noexcept {
    iovec room{piece_.data, piece_.size};
    msghdr own = message_;
    own.msg_name = &sender_;
    own.msg_namelen = sizeof sender_;
    own.msg_iov = &room;
    own.msg_iovlen = 1;
    const int flags = (flags_ & (MSG_PEEK | MSG_CMSG_CLOEXEC)) | (is_datagram() ? MSG_TRUNC : 0);
    const ssize_t size = sys::recvmsg(source_.fd, &own, flags | MSG_DONTWAIT);
    if (size < 0) return -1;
    piece_.size = (std::min)(piece_.size, static_cast<std::size_t>(size));
    piece_.lost = static_cast<std::size_t>(size) - piece_.size;
    piece_.flags = own.msg_flags & ~(MSG_TRUNC | MSG_CMSG_CLOEXEC);
    control_size_ = own.msg_controllen;
    // The kernel ends a read at descriptors that were sent, but not at a sender's credentials.
    if (control_size_ != 0 || (size > 0 && (own.msg_flags & MSG_CTRUNC) != 0 && !labels_all())) {
      piece_.ends_read = true;
    }
    if (size > 0 || got_ == 0) note_sender(own.msg_namelen);
    return size;
  }

  /// Whether all input comes with control data.
  [[nodiscard]] bool labels_all() const noexcept {
    constexpr int labels[] = {SO_PASSCRED, SO_PASSSEC};
    return source_.stream.domain != AF_UNIX || std::ranges::any_of(labels, [&](int name) {
             int on = 0;
             return sys::socket_option(source_.fd, name, on) == 0 && on != 0;
           });
  }

  void note_sender(socklen_t size) noexcept {
    piece_.sender = piece_.data + piece_.size;
    piece_.sender_size = size;
    if (size != 0) std::memcpy(piece_.sender, &sender_, size);
  }

  /// A socket reports a pending error only once, so that is input too.
  int keep_error(int error) {
    constexpr int pending[] = {ECONNRESET,  ECONNREFUSED, ECONNABORTED, ETIMEDOUT, EHOSTUNREACH,
                               ENETUNREACH, EHOSTDOWN,    ENETDOWN,     ENONET,    ENOPROTOOPT,
                               EPROTO,      EMSGSIZE,     EACCES,       ENOBUFS,   EPIPE};
    if (std::ranges::count(pending, error) == 0) return error;
    input_wait::wake(key_);
    piece_ = {.error = error};
    if (got_ == 0) {
      add(make_taken());
    } else if (!backlogs().put_back(key_, source_.fd, piece_, true)) {
      report_late(self_, error, late_, false);
    }
    return error;
  }

  taken_input& make_taken() {
    if (!unused_) unused_ = &make_action<taken_input>(self_, self_, source_, late_);
    return *unused_;
  }

  void add(taken_input& taken) noexcept {
    taken.piece = piece_;
    self_.actions.add(taken);
    unused_ = nullptr;
  }

  context& self_;
  xcall_attempt& attempt_;
  descriptor& source_;
  std::span<char> buffer_;  // without an address under MSG_TRUNC, if the bytes are to be dropped
  msghdr& message_;
  int flags_;
  std::error_code* late_;
  sentinel_key key_;
  blocked_read blocked_;
  input_piece piece_;
  sockaddr_storage sender_{};
  socklen_t sender_size_ = 0;
  decltype(msghdr::msg_controllen) control_size_ = 0;
  int result_flags_ = 0;
  taken_input* unused_ = nullptr;
  std::size_t got_ = 0;
  std::size_t peeked_ = 0;  // pieces of the backlog
  std::size_t peeked_bytes_ = 0;
  bool has_backlog_ = false;
  bool from_backlog_ = false;
};

}  // namespace txsync::detail
