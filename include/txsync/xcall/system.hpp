// The system calls that xCalls make. Each returns and sets errno as the C library's does, but is
// repeated after EINTR, is no cancellation point, and does not spring txsync::trap_io.
//
// They go through the C library, so that sanitizers see them and the linker's --wrap can fail them.
#pragma once

#include <dirent.h>
#include <fcntl.h>
#include <poll.h>
#include <pthread.h>
#include <sys/epoll.h>
#include <sys/eventfd.h>
#include <sys/ioctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/uio.h>
#include <unistd.h>

#include <cerrno>
#include <csignal>
#include <cstdio>

#include <txsync/xcall/trapped.hpp>

namespace txsync::detail {

/// Puts errno back, for work that runs behind the caller's back.
class kept_errno {
 public:
  kept_errno() = default;
  kept_errno(const kept_errno&) = delete;
  kept_errno& operator=(const kept_errno&) = delete;
  ~kept_errno() { errno = saved_; }

 private:
  int saved_ = errno;
};

/// Fails as a system call does.
inline int fail_with(int error) noexcept {
  errno = error;
  return -1;
}

namespace sys {

/// While it lives, the thread is not cancelled.
class uncancellable {
 public:
  uncancellable() noexcept { pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &before_); }
  uncancellable(const uncancellable&) = delete;
  uncancellable& operator=(const uncancellable&) = delete;
  ~uncancellable() { pthread_setcancelstate(before_, &before_); }

 private:
  int before_ = 0;
};

/// Nor is its I/O trapped. That is a thread's setting, so no fiber may be suspended meanwhile.
struct shield {
  uncancellable stays;
  untrapped_io untrapped;
};

/// Makes the system call in `raw`, again if it is interrupted.
template <class Raw>
auto call(const Raw& raw) noexcept {
  const shield guard;
  for (;;) {
    const auto result = raw();
    if (result != -1 || errno != EINTR) return result;
  }
}

/// Linux frees the descriptor even when close reports EINTR, so that counts as success.
inline int close(int fd) noexcept {
  const shield guard;
  return ::close(fd) == 0 || errno == EINTR ? 0 : -1;
}

/// Closes a descriptor of the library's own, if there is one. Nothing may restart while it lives.
class scoped_fd {
 public:
  explicit scoped_fd(int opened) noexcept : fd(opened) {}
  scoped_fd(const scoped_fd&) = delete;
  scoped_fd& operator=(const scoped_fd&) = delete;
  ~scoped_fd() {
    const kept_errno kept;
    if (fd >= 0) sys::close(fd);
  }

  const int fd;
};

inline int dup(int fd) noexcept {
  return call([&] { return ::dup(fd); });
}
inline int fstat(int fd, struct stat* status) noexcept {
  return call([&] { return ::fstat(fd, status); });
}
inline int fcntl(int fd, int command, int argument = 0) noexcept {
  return call([&] { return ::fcntl(fd, command, argument); });
}
inline int ioctl(int fd, unsigned long request, void* argument) noexcept {
  return call([&] { return ::ioctl(fd, request, argument); });
}
inline ssize_t read(int fd, void* buffer, std::size_t size) noexcept {
  return call([&] { return ::read(fd, buffer, size); });
}
inline ssize_t write(int fd, const void* data, std::size_t size) noexcept {
  return call([&] { return ::write(fd, data, size); });
}
inline ssize_t recvmsg(int fd, msghdr* message, int flags) noexcept {
  return call([&] { return ::recvmsg(fd, message, flags); });
}
inline ssize_t sendto(int fd, const void* data, std::size_t size, int flags, const sockaddr* to,
                      socklen_t to_size) noexcept {
  return call([&] { return ::sendto(fd, data, size, flags, to, to_size); });
}
inline int poll(pollfd* watched, nfds_t count, int milliseconds) noexcept {
  return call([&] { return ::poll(watched, count, milliseconds); });
}
/// Which of `events`, and of those that are always reported, hold now.
inline int events_of(int fd, short events) noexcept {
  pollfd watched{fd, events, 0};
  return sys::poll(&watched, 1, 0) > 0 ? watched.revents : 0;
}
/// How many bytes wait to be read; 0 if the kernel does not say.
inline std::size_t unread_bytes(int fd) noexcept {
  int count = 0;
  return sys::ioctl(fd, FIONREAD, &count) == 0 ? static_cast<std::size_t>(count) : 0;
}
inline int eventfd() noexcept {
  return call([] { return ::eventfd(0, EFD_CLOEXEC | EFD_NONBLOCK); });
}
inline int epoll_create() noexcept {
  return call([] { return ::epoll_create1(EPOLL_CLOEXEC); });
}
inline int epoll_ctl(int set, int operation, int fd) noexcept {
  epoll_event none{};
  return call([&] { return ::epoll_ctl(set, operation, fd, &none); });
}

template <class Value>
int socket_option(int fd, int name, Value& value) noexcept {
  socklen_t size = sizeof value;
  return call([&] { return ::getsockopt(fd, SOL_SOCKET, name, &value, &size); });
}

inline int open(const char* path, int flags, mode_t mode = 0) noexcept {
  return call([&] { return ::open(path, flags, mode); });
}
inline ssize_t pread(int fd, void* buffer, std::size_t size, off_t offset) noexcept {
  return call([&] { return ::pread(fd, buffer, size, offset); });
}
inline ssize_t pwrite(int fd, const void* data, std::size_t size, off_t offset) noexcept {
  return call([&] { return ::pwrite(fd, data, size, offset); });
}
inline off_t lseek(int fd, off_t offset, int whence) noexcept {
  return call([&] { return ::lseek(fd, offset, whence); });
}
inline int ftruncate(int fd, off_t length) noexcept {
  return call([&] { return ::ftruncate(fd, length); });
}
inline int fchmod(int fd, mode_t mode) noexcept {
  return call([&] { return ::fchmod(fd, mode); });
}
inline int fsync(int fd) noexcept {
  return call([&] { return ::fsync(fd); });
}
inline int fstatat(int directory, const char* path, struct stat* status, int flags) noexcept {
  return call([&] { return ::fstatat(directory, path, status, flags); });
}
inline ssize_t getdents(int fd, void* records, std::size_t size) noexcept {
  return call([&] { return ::getdents64(fd, records, size); });
}
inline int unlinkat(int directory, const char* path, int flags) noexcept {
  return call([&] { return ::unlinkat(directory, path, flags); });
}
inline int renameat2(int from_directory, const char* from, int to_directory, const char* to,
                     unsigned flags) noexcept {
  return call([&] { return ::renameat2(from_directory, from, to_directory, to, flags); });
}

}  // namespace sys
}  // namespace txsync::detail
