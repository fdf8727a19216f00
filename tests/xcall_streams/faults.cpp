// A fault at each system call in turn. suite.cmake has the linker send the calls here.
#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams {

fault_plan& planned_fault() {
  static thread_local fault_plan plan;
  return plan;
}

namespace faults {

// Whether this call is to fail, with errno set. A planned short count halves `*size` instead.
bool strikes(std::size_t* size = nullptr) {
  fault_plan& plan = planned_fault();
  if (plan.countdown == 0 || --plan.countdown != 0) return false;
  plan.struck = true;
  if (plan.error == 0 && size) *size = (*size + 1) / 2;
  if (plan.error != 0) errno = plan.error;
  return plan.error != 0;
}

TEST_CASE("with a fault at any system call, a relay is whole or the failure is reported") {
  FOR_EACH_BACKEND;
  const std::string kind = GENERATE("pipe", "socket", "datagram");
  const int error = GENERATE(0, EINTR, EIO, ENOSPC, EMFILE);
  if (kind == "datagram" && error == 0) return;  // the kernel never sends part of one
  const std::string text = "12345678";
  int position = 1;
  for (bool struck = true; struck; ++position) {
    CAPTURE(kind, error, position);
    const channel source(kind);
    const channel sink(kind);
    source.put(text);
    int early = 0;
    std::string got;
    planned_fault() = {position, error};
    const int late = late_error_of([&] {
      lock.atomically([&](handle& tx) {
        got.clear();
        const int copy = xcall::dup(tx, sink.out);
        for (early = copy < 0 ? errno : 0; early == 0 && got.size() < text.size();) {
          char buffer[8];
          const ssize_t size = xcall::read(tx, source.in, buffer, sizeof buffer);
          if (size < 0) early = errno;
          if (size > 0) got.append(buffer, static_cast<std::size_t>(size));
        }
        if (early == 0 && write_text(tx, copy, got) < 0) early = errno;
        if (copy >= 0 && xcall::close(tx, copy) < 0) early = errno;
        if (early == 0 && tx.status().attempt == 1) tx.restart();
      });
    });
    struck = std::exchange(planned_fault(), {}).struck;
    if (early == 0 && late == 0) {
      CHECK(sink.take(text.size()) == text);
      CHECK(sink.drain().empty());
    } else {
      CHECK(error != EINTR);
      CHECK((early != 0 ? early : std::abs(late)) == error);
    }
    if (got.empty()) CHECK(read_text(lock, source.in) == text);
  }
  CHECK(position > 10);
}

TEST_CASE("with a fault at any system call, a blocked read still wakes or fails") {
  FOR_EACH_BACKEND;
  const int error = GENERATE(EINTR, EMFILE);
  for (int position = 1; position <= 7; ++position) {
    const channel line("pipe");
    const thread_group writer([&] {
      linger();
      line.put("x");
    });
    planned_fault() = {position, error};
    std::string got = read_text(lock, line.in);
    planned_fault() = {};
    if (got == failure(EMFILE)) got = read_text(lock, line.in);
    CHECK(got == "x");
  }
}

TEST_CASE("a thread that cannot be started is reported") {
  FOR_EACH_BACKEND;
  pthread_t id{};
  planned_fault() = {1, EAGAIN};
  CHECK(late_error_of([&] {
          lock.atomically([&](handle& tx) {
            xcall::pthread_create(
                tx, &id, nullptr, [](void* given) { return given; }, nullptr);
          });
        }) == EAGAIN);
}

// NOLINTBEGIN(readability-identifier-naming, bugprone-macro-parentheses): the linker's names
#define WRAP(result, name, parameters, arguments, size)  \
  extern "C" result __real_##name parameters;            \
  extern "C" result __wrap_##name parameters {           \
    return strikes(size) ? -1 : __real_##name arguments; \
  }

WRAP(int, dup, (int fd), (fd), nullptr)
WRAP(int, epoll_create1, (int flags), (flags), nullptr)
WRAP(int, epoll_ctl, (int set, int what, int fd, epoll_event* on), (set, what, fd, on), nullptr)
WRAP(int, eventfd, (unsigned count, int flags), (count, flags), nullptr)
WRAP(int, fcntl, (int fd, int command, long argument), (fd, command, argument), nullptr)
WRAP(int, fstat, (int fd, struct stat* status), (fd, status), nullptr)
WRAP(int, getsockopt, (int fd, int level, int name, void* value, socklen_t* size),
     (fd, level, name, value, size), nullptr)
WRAP(int, poll, (pollfd * watched, nfds_t count, int limit), (watched, count, limit), nullptr)
WRAP(ssize_t, read, (int fd, void* buffer, std::size_t size), (fd, buffer, size), &size)
WRAP(ssize_t, recvmsg, (int fd, msghdr* message, int flags), (fd, message, flags),
     message->msg_iov ? &message->msg_iov->iov_len : nullptr)
WRAP(ssize_t, sendto,
     (int fd, const void* data, std::size_t size, int flags, const sockaddr* to, socklen_t length),
     (fd, data, size, flags, to, length), &size)
WRAP(ssize_t, write, (int fd, const void* data, std::size_t size), (fd, data, size), &size)

// Linux frees the descriptor whatever close reports.
extern "C" int __real_close(int fd);
extern "C" int __wrap_close(int fd) {
  const int result = __real_close(fd);
  return strikes() ? -1 : result;
}

extern "C" decltype(::pthread_create) __real_pthread_create;
extern "C" int __wrap_pthread_create(pthread_t* id, const pthread_attr_t* attributes,
                                     void* (*start)(void*), void* argument) {
  return strikes() ? errno : __real_pthread_create(id, attributes, start, argument);
}
// NOLINTEND(readability-identifier-naming, bugprone-macro-parentheses)

}  // namespace faults
}  // namespace txsync_test::streams
