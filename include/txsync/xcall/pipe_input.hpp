// Reading a pipe or a FIFO without sleeping, whether or not its descriptor blocks.
//
// Invariant: the descriptor's O_NONBLOCK is never changed, since other processes may share it.
#pragma once

#include <txsync/xcall/descriptor.hpp>

namespace txsync::detail {

/// False, with errno set, if read would refuse the descriptor.
inline bool is_open_to_read(descriptor& source) noexcept {
  const int flags = source.status_flags();
  if (flags >= 0 && !allows_reading(flags)) errno = EBADF;
  return flags >= 0 && allows_reading(flags);
}

/// Fails with EOPNOTSUPP on a named FIFO, and on any pipe before Linux 6.4.
inline ssize_t read_without_waiting([[maybe_unused]] int fd, [[maybe_unused]] iovec room) noexcept {
#ifdef RWF_NOWAIT
  const ssize_t size = sys::call([&] { return ::preadv2(fd, &room, 1, -1, RWF_NOWAIT); });
  if (size < 0 && (errno == ENOSYS || errno == EINVAL || errno == EPERM)) errno = EOPNOTSUPP;
#ifdef TXSYNC_DETAIL_TSAN
  // ThreadSanitizer orders a reader after the pipe's writers only in the calls that it knows.
  if (size >= 0) sys::read(fd, room.iov_base, 0);
#endif
  return size;
#else
  return fail_with(EOPNOTSUPP);
#endif
}

/// What read would give under O_NONBLOCK.
inline ssize_t read_pipe_now(descriptor& source, char* buffer, std::size_t size) noexcept {
  if (!source.stream.refuses_nowait) {
    const ssize_t got = read_without_waiting(source.fd, {buffer, size});
    if (got >= 0 || errno != EOPNOTSUPP) return got;
    source.stream.refuses_nowait = true;
  }
  if (!is_open_to_read(source)) return -1;
  if ((source.status_flags() & O_NONBLOCK) != 0) return sys::read(source.fd, buffer, size);
  // poll would not do: it is silent about a FIFO that has had no writer, and another process may
  // take what it reports. The pipe has a reader already, so one more wakes no writer's open.
  char path[40];
  std::snprintf(path, sizeof path, "/proc/thread-self/fd/%d", source.fd);
  const sys::scoped_fd twin(sys::open(path, O_RDONLY | O_NONBLOCK | O_CLOEXEC));
  if (twin.fd >= 0) return sys::read(twin.fd, buffer, size);
  if (sys::events_of(source.fd, POLLIN) == 0) return fail_with(EAGAIN);
  return sys::read(source.fd, buffer, size);
}

inline std::size_t largest_packet() noexcept {
  return static_cast<std::size_t>(::sysconf(_SC_PAGESIZE));
}

/// Whether the pipe's next bytes were written under O_DIRECT, which only the writer's descriptor
/// shows. tee copies one of them with that mark, and a read does not go on past a packet.
inline bool next_is_packet(int fd) noexcept {
  int ends[2];
  if (sys::call([&] { return ::pipe2(ends, O_CLOEXEC | O_NONBLOCK); }) != 0) return false;
  const sys::scoped_fd in(ends[0]);
  const sys::scoped_fd out(ends[1]);
  char both[2] = {};
  return sys::call([&] { return ::tee(fd, out.fd, 1, SPLICE_F_NONBLOCK); }) == 1 &&
         sys::write(out.fd, both, 1) == 1 && sys::read(in.fd, both, 2) == 1;
}

}  // namespace txsync::detail
