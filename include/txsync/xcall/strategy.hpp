// The one place that decides how a call is made. It lists the descriptors and flags that are known
// to be safe, and whatever is not listed makes the section exclusive first.
//
// The rule: an xCall returns what the plain call would, and a rollback harms nothing that POSIX
// lets processes share safely, such as appends and record locks.
#pragma once

#include <linux/magic.h>
#include <netinet/in.h>
#include <sys/vfs.h>

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

enum class strategy : unsigned char {
  plain,      // it runs at once, and leaves nothing to undo
  undone,     // it runs at once, and a rollback reverses it
  deferred,   // it runs at commit
  replayed,   // it runs at once, and a rollback keeps the input for the next xCall
  exclusive,  // it runs at once, after the section has become exclusive
};

/// Whether a regular file only stores its bytes, as those in /proc and /sys do not. Most show that
/// by their device or their blocks, which spares a system call.
inline bool only_stores_bytes(int fd, const struct stat& status) noexcept {
  if (major(status.st_dev) != 0 || status.st_blocks != 0) return true;
  constexpr std::uint32_t zfs = 0x2FC12FC1;
  constexpr std::uint32_t known[] = {TMPFS_MAGIC,       RAMFS_MAGIC,     OVERLAYFS_SUPER_MAGIC,
                                     BTRFS_SUPER_MAGIC, NFS_SUPER_MAGIC, zfs};
  struct statfs system {};
  return sys::call([&] { return ::fstatfs(fd, &system); }) == 0 &&
         std::ranges::count(known, static_cast<std::uint32_t>(system.f_type)) != 0;
}

/// For a change to the bytes or the size of a regular file, whose status flags are `flags`.
inline strategy strategy_for_change(descriptor& file, int flags) noexcept {
  if (!only_stores_bytes(file.fd, file.first_status)) return strategy::exclusive;
  if ((flags & O_APPEND) != 0) return strategy::deferred;
  // The bytes behind a write-only descriptor are saved through another, which may have to be kept.
  const bool leaks = !allows_reading(flags) && kept_descriptors().is_full_for(file.first_status);
  return leaks ? strategy::exclusive : strategy::undone;
}

/// Whether it is a device that no call changes, and that gives every reader bytes of its own.
inline bool is_inert_device(const struct stat& status) noexcept {
  constexpr unsigned memory = 1, null = 3, zero = 5, full = 7, random = 8, urandom = 9;
  const unsigned which = minor(status.st_rdev);
  return S_ISCHR(status.st_mode) && major(status.st_rdev) == memory &&
         (which == null || which == zero || which == full || which == random || which == urandom);
}

/// For opening what exists. To open a FIFO or a device is itself an event that others see.
inline strategy strategy_for_open(const struct stat& target, int flags) noexcept {
  if (kept_descriptors().is_full_for(target)) return strategy::exclusive;
  const bool safe = S_ISREG(target.st_mode) || S_ISDIR(target.st_mode) || (flags & O_PATH) != 0;
  return safe || is_inert_device(target) ? strategy::undone : strategy::exclusive;
}

/// Whether it is a Unix, TCP or UDP socket: plain bytes, or datagrams whose size a peek tells.
inline bool has_listed_protocol(descriptor& socket) noexcept {
  int& domain = socket.stream.domain;
  if (sys::socket_option(socket.fd, SO_DOMAIN, domain) != 0) return false;
  if (domain == AF_UNIX) return true;
  if (domain != AF_INET && domain != AF_INET6) return false;
  int protocol = 0;
  if (sys::socket_option(socket.fd, SO_PROTOCOL, protocol) != 0) return false;
  return (socket.socket_type == SOCK_STREAM && protocol == IPPROTO_TCP) ||
         (socket.socket_type == SOCK_DGRAM && protocol == IPPROTO_UDP);
}

/// Whether the device is a terminal with the usual line discipline, or else refuses every call,
/// as after a hang-up or under O_PATH.
inline bool is_usual_terminal(const descriptor& device) noexcept {
  int discipline = 0;
  if (sys::ioctl(device.fd, TIOCGETD, &discipline) != 0) return errno == EIO || errno == EBADF;
  return discipline == N_TTY;
}

/// Whether it is a pipe, or a socket or a terminal that is listed above.
inline bool is_listed_stream(descriptor& stream) noexcept {
  std::optional<bool>& known = stream.stream.is_listed;
  if (!known) {
    known = stream.type == S_IFIFO || (stream.type == S_IFSOCK && has_listed_protocol(stream)) ||
            (stream.type == S_IFCHR && is_usual_terminal(stream));
  }
  return *known;
}

/// Whether every call on it fails, or changes nothing.
inline bool has_no_stream(const descriptor& object) noexcept {
  const bool only_a_name = object.type == S_IFSOCK && object.socket_type == 0;
  return object.type == S_IFDIR || object.type == S_IFLNK || only_a_name ||
         is_inert_device(object.first_status);
}

/// For a read, or a receive with `flags`. Control data can hold descriptors, which no backlog does.
inline strategy strategy_for_input(descriptor& source, int flags, bool wants_control) noexcept {
  if (source.type == S_IFREG) return strategy::undone;
  if (has_no_stream(source)) return strategy::plain;
  const bool is_datagram = source.kind == descriptor_kind::datagram;
  const int listed = MSG_PEEK | MSG_WAITALL | MSG_DONTWAIT | MSG_NOSIGNAL | MSG_CMSG_CLOEXEC |
                     (is_datagram ? MSG_TRUNC : 0);
  if (!is_listed_stream(source) || wants_control || (flags & ~listed) != 0) {
    return strategy::exclusive;
  }
  // Under SO_PEEK_OFF a peek moves an offset, and a datagram is measured by a peek.
  if (int offset = -1; is_datagram || (flags & MSG_PEEK) != 0) {
    sys::socket_option(source.fd, SO_PEEK_OFF, offset);
    if (offset >= 0) return strategy::exclusive;
  }
  // In packet mode, each read of a pseudo-terminal's master begins with a status byte.
  if (int packets = 0; source.type == S_IFCHR && source.instance != 0) {
    sys::ioctl(source.fd, TIOCGPKT, &packets);
    if (packets != 0) return strategy::exclusive;
  }
  return strategy::replayed;
}

/// For a write of `size` bytes, or a send with `flags`. A regular file's are chosen again, by
/// strategy_for_change. MSG_ZEROCOPY is not listed, since the kernel would outlast a deferred copy.
inline strategy strategy_for_output(descriptor& target, std::size_t size, int flags,
                                    bool has_control) noexcept {
  if (target.type == S_IFREG) return strategy::undone;
  if (has_no_stream(target)) return strategy::plain;
  constexpr int listed =
      MSG_DONTWAIT | MSG_NOSIGNAL | MSG_MORE | MSG_EOR | MSG_OOB | MSG_DONTROUTE | MSG_CONFIRM;
  if (has_control || (flags & ~listed) != 0) return strategy::exclusive;
  const bool adds_to_eventfd = target.type == 0 && size == sizeof(eventfd_t);
  return adds_to_eventfd || is_listed_stream(target) ? strategy::deferred : strategy::exclusive;
}

}  // namespace txsync::detail
