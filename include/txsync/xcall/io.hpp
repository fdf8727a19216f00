// read, write and the socket calls, which pick their strategy from the kind of descriptor.
//
// Each returns and sets errno as POSIX does, may wait for another section, may restart this one,
// and throws only std::bad_alloc and usage_error. A later failure goes to `*late`.
#pragma once

#include <txsync/xcall/file_data.hpp>
#include <txsync/xcall/stream_input.hpp>
#include <txsync/xcall/stream_output.hpp>

namespace txsync {
namespace detail {

/// For a transfer that can be neither deferred nor replayed.
template <class Raw>
ssize_t transfer_irrevocably(context& self, const sentinel_key& key, const Raw& raw) {
  claim_sentinel(self, key, true);
  become_exclusive(self, {});
  return sys::call(raw);
}

inline ssize_t read_any(context& self, int fd, void* buffer, std::size_t size,
                        std::error_code* late) {
  descriptor* source = identify(self, fd);
  if (!source) return -1;
  if (source->kind == descriptor_kind::regular) return file_read(self, *source, buffer, size, late);
  if (size == 0 || source->kind == descriptor_kind::directory) return sys::read(fd, buffer, 0);
  if (source->type != S_IFSOCK) {
    // The kernel is not asked while there is a backlog, which both ends of a pipe lead to.
    const int flags = source->status_flags();
    if (flags < 0) return -1;
    if (!allows_reading(flags)) return fail_with(EBADF);
  }
  if (!buffer) return fail_with(EFAULT);
  if (source->type == S_IFBLK) {
    return transfer_irrevocably(self, source->key(sentinel_kind::output),
                                [&] { return ::read(fd, buffer, size); });
  }
  // Nothing tells which descriptors share an object without an inode, so it can have no backlog.
  if (source->type == 0) become_exclusive(self, {});
  const input_request request{.buffer = static_cast<char*>(buffer), .size = size, .late = late};
  return stream_reader(self, *source, request).run();
}

inline ssize_t write_any(context& self, int fd, const void* data, std::size_t size,
                         std::error_code* late) {
  descriptor* target = identify(self, fd);
  if (!target) return -1;
  if (target->kind == descriptor_kind::regular) return file_write(self, *target, data, size, late);
  if (target->type == S_IFBLK) {
    return transfer_irrevocably(self, target->key(sentinel_kind::output),
                                [&] { return ::write(fd, data, size); });
  }
  return stream_write(self, *target,
                      {.data = static_cast<const char*>(data), .size = size, .late = late});
}

inline descriptor* identify_socket(context& self, int fd) {
  descriptor* found = identify(self, fd);
  if (!found || found->type == S_IFSOCK) return found;
  errno = ENOTSOCK;
  return nullptr;
}

inline ssize_t receive(context& self, int fd, const input_request& request) {
  descriptor* source = identify_socket(self, fd);
  if (!source) return -1;
  if (!request.buffer && request.size != 0) return fail_with(EFAULT);
  const bool is_datagram = source->kind == descriptor_kind::datagram;
  if ((request.flags & (MSG_OOB | MSG_ERRQUEUE | (is_datagram ? 0 : MSG_TRUNC))) != 0) {
    return transfer_irrevocably(self, source->key(sentinel_kind::input), [&] {
      return ::recvfrom(fd, request.buffer, request.size, request.flags, request.sender,
                        request.sender_size);
    });
  }
  if (request.size == 0 && !is_datagram) return 0;
  return stream_reader(self, *source, request).run();
}

inline ssize_t transmit(context& self, int fd, const output_request& request) {
  descriptor* target = identify_socket(self, fd);
  return target ? stream_write(self, *target, request) : -1;
}

}  // namespace detail

namespace xcall {

/// Reads at once. On a stream with nothing to read, rolls back and waits outside the locks.
ssize_t read(transaction auto& tx, int fd, void* buffer, std::size_t size,
             std::error_code* late = nullptr) {
  return detail::read_any(detail::context_of(tx), fd, buffer, size, late);
}

/// Writes to a file at once, and to a stream at commit.
ssize_t write(transaction auto& tx, int fd, const void* data, std::size_t size,
              std::error_code* late = nullptr) {
  return detail::write_any(detail::context_of(tx), fd, data, size, late);
}

ssize_t recvfrom(transaction auto& tx, int fd, void* buffer, std::size_t size, int flags,
                 sockaddr* sender, socklen_t* sender_size, std::error_code* late = nullptr) {
  return detail::receive(detail::context_of(tx), fd,
                         {static_cast<char*>(buffer), size, flags, sender, sender_size, late});
}

ssize_t recv(transaction auto& tx, int fd, void* buffer, std::size_t size, int flags,
             std::error_code* late = nullptr) {
  return xcall::recvfrom(tx, fd, buffer, size, flags, nullptr, nullptr, late);
}

ssize_t sendto(transaction auto& tx, int fd, const void* data, std::size_t size, int flags,
               const sockaddr* to, socklen_t to_size, std::error_code* late = nullptr) {
  return detail::transmit(detail::context_of(tx), fd,
                          {static_cast<const char*>(data), size, flags, to, to_size, late});
}

ssize_t send(transaction auto& tx, int fd, const void* data, std::size_t size, int flags,
             std::error_code* late = nullptr) {
  return xcall::sendto(tx, fd, data, size, flags, nullptr, 0, late);
}

}  // namespace xcall
}  // namespace txsync
