// read, write and the socket calls, made in the way that strategy.hpp chooses.
//
// Each returns and sets errno as POSIX does, may wait for another section, may restart this one,
// and throws only std::bad_alloc and usage_error. A later failure goes to `*late`.
#pragma once

#include <txsync/xcall/deferred_shutdown.hpp>
#include <txsync/xcall/file_data.hpp>
#include <txsync/xcall/strategy.hpp>
#include <txsync/xcall/stream_input.hpp>
#include <txsync/xcall/stream_output.hpp>
#include <txsync/xcall/transfer.hpp>

namespace txsync {
namespace detail {

inline descriptor* identify_socket(context& self, int fd) {
  descriptor* found = identify(self, fd);
  if (!found || found->type == S_IFSOCK) return found;
  errno = ENOTSOCK;
  return nullptr;
}

/// Null, with errno set, if the call's descriptor or vector is not valid.
inline descriptor* identify_for(context& self, int fd, transfer& call) {
  descriptor* found =
      call.form == call_form::socket ? identify_socket(self, fd) : identify(self, fd);
  return found && call.measure() ? found : nullptr;
}

inline ssize_t read_file(context& self, descriptor& file, const transfer& call) {
  char* run = nullptr;
  if (!stage(self, file, call, run)) return -1;
  return scatter_parts(call, run, file_read(self, file, run, call.size, call.late));
}

/// A receive of no bytes waits for some, and leaves them. On TCP, a time-out is then no failure.
inline ssize_t receive_nothing(context& self, descriptor& socket, transfer& call) {
  char first = 0;
  stream_reader peek(self, socket, {&first, 1}, call.message, call.flags | MSG_PEEK, call.late);
  if (peek.run() >= 0) return 0;
  const bool timed_out = errno == EAGAIN && (call.flags & MSG_DONTWAIT) == 0 &&
                         (socket.status_flags() & O_NONBLOCK) == 0;
  if (!timed_out || socket.stream.domain == AF_UNIX) return -1;
  call.message.msg_namelen = 0;
  call.message.msg_controllen = 0;
  call.message.msg_flags = 0;
  return 0;
}

inline ssize_t read_stream(context& self, descriptor& source, transfer& call) {
  const bool is_bytes = source.kind == descriptor_kind::stream;
  if (call.lacks_memory() && !(is_bytes && (call.flags & MSG_TRUNC) != 0)) return fail_with(EFAULT);
  if (call.size == 0 && is_bytes) return receive_nothing(self, source, call);
  char* run = nullptr;
  if (!stage(self, source, call, run)) return -1;
  stream_reader reader(self, source, {run, call.size}, call.message, call.flags, call.late);
  return scatter_parts(call, run, reader.run());
}

inline ssize_t read_exclusively(context& self, descriptor& source, transfer& call) {
  // A block device has one offset and one content for both directions.
  const sentinel_key key =
      source.key(source.type == S_IFBLK ? sentinel_kind::output : sentinel_kind::input);
  claim_sentinel(self, key, true);
  become_exclusive(self, {});
  // Input that was given back comes first, unless the call reads another queue.
  if ((call.flags & (MSG_OOB | MSG_ERRQUEUE)) == 0 && backlogs().has(key)) {
    return read_stream(self, source, call);
  }
  // It may sleep for good, so it stays a cancellation point.
  const untrapped_io own;
  ssize_t result = call.read_plainly(source.fd);
  while (result < 0 && errno == EINTR) result = call.read_plainly(source.fd);
  input_wait::wake(key);
  return result;
}

inline ssize_t read_any(context& self, int fd, transfer& call) {
  descriptor* source = identify_for(self, fd, call);
  if (!source) return -1;
  heed_shutdowns(self, *source);
  const bool is_idle = call.size == 0 && call.form != call_form::socket;
  switch (is_idle ? strategy::plain : strategy_for_input(*source, call.flags, call.has_control())) {
    case strategy::plain:
      return sys::call([&] { return call.read_plainly(fd); });
    case strategy::undone:
      return read_file(self, *source, call);
    case strategy::replayed:
      return read_stream(self, *source, call);
    default:
      return read_exclusively(self, *source, call);
  }
}

inline ssize_t write_any(context& self, int fd, transfer call) {
  descriptor* target = identify_for(self, fd, call);
  if (!target) return -1;
  const bool is_idle = call.size == 0 && call.form == call_form::vector;
  if (!is_idle && has_ended_output(self, *target)) return fail_with(EPIPE);
  const strategy chosen =
      is_idle ? strategy::plain
              : strategy_for_output(*target, call.size, call.flags, call.has_control());
  const auto* to = static_cast<const sockaddr*>(call.message.msg_name);
  const socklen_t to_size = to ? call.message.msg_namelen : 0;
  if (to_size > sizeof(sockaddr_storage)) return fail_with(EINVAL);
  char* run = nullptr;
  if (chosen == strategy::undone || chosen == strategy::deferred) {
    if (!stage(self, *target, call, run)) return -1;
    gather_parts(call, run);
  }
  switch (chosen) {
    case strategy::plain:
      return sys::call([&] { return call.write_plainly(*target); });
    case strategy::undone:
      return file_write(self, *target, run, call.size, call.late);
    case strategy::deferred:
      return stream_write(self, *target, {run, call.size, call.flags, to, to_size, call.late});
    default:
      claim_sentinel(self, target->key(sentinel_kind::output), true);
      become_exclusive(self, {});
      return sys::call([&] { return call.write_plainly(*target); });
  }
}

}  // namespace detail

namespace xcall {

/// Reads at once. On a stream with nothing to read, rolls back and waits outside the locks.
ssize_t read(transaction auto& tx, int fd, void* buffer, std::size_t size,
             std::error_code* late = nullptr) {
  const iovec all{buffer, size};
  detail::transfer call{detail::call_form::scalar, detail::message_of(&all, 1), 0, late};
  return detail::read_any(detail::context_of(tx), fd, call);
}

/// As one read into all of the parts. Fails with ENOBUFS if several hold more than byte_limit.
ssize_t readv(transaction auto& tx, int fd, const iovec* parts, int count,
              std::error_code* late = nullptr) {
  detail::transfer call{detail::call_form::vector, detail::message_of(parts, count), 0, late};
  return detail::read_any(detail::context_of(tx), fd, call);
}

/// Writes to a file at once, and to a stream at commit.
ssize_t write(transaction auto& tx, int fd, const void* data, std::size_t size,
              std::error_code* late = nullptr) {
  const iovec all{const_cast<void*>(data), size};
  return detail::write_any(detail::context_of(tx), fd,
                           {detail::call_form::scalar, detail::message_of(&all, 1), 0, late});
}

/// As one write of all of the parts. Fails with ENOBUFS if several hold more than byte_limit.
ssize_t writev(transaction auto& tx, int fd, const iovec* parts, int count,
               std::error_code* late = nullptr) {
  return detail::write_any(detail::context_of(tx), fd,
                           {detail::call_form::vector, detail::message_of(parts, count), 0, late});
}

/// Receives at once, as read does. Room for control data makes the section exclusive first.
ssize_t recvmsg(transaction auto& tx, int fd, msghdr* message, int flags,
                std::error_code* late = nullptr) {
  detail::context& self = detail::context_of(tx);
  if (!message) return detail::identify(self, fd) ? detail::fail_with(EFAULT) : -1;
  detail::transfer call{detail::call_form::socket, *message, flags, late};
  const ssize_t result = detail::read_any(self, fd, call);
  if (result >= 0) *message = call.message;
  return result;
}

ssize_t recvfrom(transaction auto& tx, int fd, void* buffer, std::size_t size, int flags,
                 sockaddr* sender, socklen_t* sender_size, std::error_code* late = nullptr) {
  const iovec all{buffer, size};
  msghdr message = detail::message_of(&all, 1);
  if (sender && sender_size) {
    message.msg_name = sender;
    message.msg_namelen = *sender_size;
  }
  const ssize_t result = xcall::recvmsg(tx, fd, &message, flags, late);
  if (sender && sender_size) *sender_size = message.msg_namelen;
  return result;
}

ssize_t recv(transaction auto& tx, int fd, void* buffer, std::size_t size, int flags,
             std::error_code* late = nullptr) {
  return xcall::recvfrom(tx, fd, buffer, size, flags, nullptr, nullptr, late);
}

/// Sends at commit. Control data makes the section exclusive first, and is then sent at once.
ssize_t sendmsg(transaction auto& tx, int fd, const msghdr* message, int flags,
                std::error_code* late = nullptr) {
  detail::context& self = detail::context_of(tx);
  if (!message) return detail::identify(self, fd) ? detail::fail_with(EFAULT) : -1;
  return detail::write_any(self, fd, {detail::call_form::socket, *message, flags, late});
}

ssize_t sendto(transaction auto& tx, int fd, const void* data, std::size_t size, int flags,
               const sockaddr* to, socklen_t to_size, std::error_code* late = nullptr) {
  const iovec all{const_cast<void*>(data), size};
  msghdr message = detail::message_of(&all, 1);
  message.msg_name = const_cast<sockaddr*>(to);
  message.msg_namelen = to_size;
  return xcall::sendmsg(tx, fd, &message, flags, late);
}

ssize_t send(transaction auto& tx, int fd, const void* data, std::size_t size, int flags,
             std::error_code* late = nullptr) {
  return xcall::sendto(tx, fd, data, size, flags, nullptr, 0, late);
}

}  // namespace xcall
}  // namespace txsync
