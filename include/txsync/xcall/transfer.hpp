// The arguments of any call that reads or writes, in one form; and that call made plainly.
//
// Invariant: staged bytes last only until the descriptor's next call, so whoever defers copies
// them.
#pragma once

#include <bit>
#include <climits>
#include <cstring>
#include <limits>

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

enum class call_form : unsigned char {
  scalar,  // read, write
  vector,  // readv, writev
  socket,  // the recv and send families
};

struct transfer {
  call_form form;
  msghdr message;
  int flags = 0;
  std::error_code* late = nullptr;
  std::size_t size = 0;  // of all parts, once they have been measured

  [[nodiscard]] std::span<iovec> parts() const noexcept {
    return {message.msg_iov, static_cast<std::size_t>(message.msg_iovlen)};
  }
  [[nodiscard]] bool has_control() const noexcept { return message.msg_controllen != 0; }

  /// Sets `size`. False, with errno set, if the kernel would refuse the vector.
  bool measure() noexcept {
    constexpr auto most = static_cast<std::size_t>((std::numeric_limits<ssize_t>::max)());
    const auto refuse = [](int error) { return fail_with(error) == 0; };
    if (static_cast<std::size_t>(message.msg_iovlen) > IOV_MAX) {
      return refuse(form == call_form::socket ? EMSGSIZE : EINVAL);
    }
    if (!message.msg_iov && message.msg_iovlen != 0) return refuse(EFAULT);
    for (const iovec& part : parts()) {
      if (part.iov_len > most - size) return refuse(form == call_form::scalar ? EFAULT : EINVAL);
      size += part.iov_len;
    }
    return true;
  }

  [[nodiscard]] bool lacks_memory() const noexcept {
    return std::ranges::any_of(parts(),
                               [](const iovec& part) { return !part.iov_base && part.iov_len; });
  }

  /// Neither of these is shielded or repeated.
  ssize_t read_plainly(int fd) {
    if (form == call_form::socket) return ::recvmsg(fd, &message, flags);
    if (form == call_form::scalar) return ::read(fd, message.msg_iov->iov_base, size);
    return ::readv(fd, message.msg_iov, static_cast<int>(message.msg_iovlen));
  }
  [[nodiscard]] ssize_t write_plainly(const descriptor& target) const {
    if (target.type == S_IFSOCK && (size != 0 || form != call_form::vector)) {
      const int ends =
          form != call_form::socket && target.socket_type == SOCK_SEQPACKET ? MSG_EOR : 0;
      return ::sendmsg(target.fd, &message, flags | ends | MSG_NOSIGNAL);
    }
    if (form == call_form::scalar) return ::write(target.fd, message.msg_iov->iov_base, size);
    return ::writev(target.fd, message.msg_iov, static_cast<int>(message.msg_iovlen));
  }
};

/// A negative count becomes one that is too large.
inline msghdr message_of(const iovec* parts, int count) noexcept {
  msghdr made{};
  made.msg_iov = const_cast<iovec*>(parts);
  made.msg_iovlen = static_cast<decltype(made.msg_iovlen)>(count);
  return made;
}

/// Finds one run of memory that stands for the parts. False with errno set.
inline bool stage(context& self, descriptor& object, const transfer& call, char*& run) {
  if (call.parts().size() <= 1) {
    run = call.parts().empty() ? nullptr : static_cast<char*>(call.parts()[0].iov_base);
    return true;
  }
  if (call.lacks_memory()) return fail_with(EFAULT) == 0;
  if (call.size > xcall::byte_limit) return fail_with(ENOBUFS) == 0;
  if (call.size > object.staging.size()) {
    // O_DIRECT wants a file's bytes aligned, to a page at most.
    const std::size_t alignment = object.type == S_IFREG ? 4096 : 1;
    const std::size_t size = std::bit_ceil(call.size);
    auto* memory = static_cast<char*>(self.actions.allocate(size + alignment));
    object.staging = {memory + (alignment - address_of(memory) % alignment), size};
  }
  run = object.staging.data();
  return true;
}

inline void gather_parts(const transfer& call, char* run) noexcept {
  if (call.parts().size() <= 1) return;
  for (const iovec& part : call.parts()) {
    run = std::copy_n(static_cast<const char*>(part.iov_base), part.iov_len, run);
  }
}

/// Passes on `result`, which may be a failure, or count more bytes than there is room for.
inline ssize_t scatter_parts(const transfer& call, const char* run, ssize_t result) noexcept {
  if (call.parts().size() <= 1 || result <= 0) return result;
  auto left = static_cast<std::size_t>(result);
  for (const iovec& part : call.parts()) {
    const std::size_t count = (std::min)(left, part.iov_len);
    std::copy_n(run, count, static_cast<char*>(part.iov_base));
    run += count;
    left -= count;
  }
  return result;
}

}  // namespace txsync::detail
