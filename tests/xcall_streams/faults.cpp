// A fault at each system call in turn. suite.cmake has the linker send the calls here.
// tidy: alone, since it declares __real_open in its own way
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
  const std::string kind = GENERATE("pipe", "fifo", "socket", "datagram");
  const bool by_vector = GENERATE(false, true);
  const int error = GENERATE(0, EINTR, EIO, ENOSPC, EMFILE);
  if (kind == "datagram" && error == 0) return;  // the kernel never sends part of one
  const std::string text = "12345678";
  const bool is_socket = kind == "socket" || kind == "datagram";
  const auto take = [&](handle& tx, int fd, char* buffer) {
    if (!by_vector) return xcall::read(tx, fd, buffer, 8);
    iovec parts[] = {{buffer, 3}, {buffer + 3, 5}};
    msghdr message = message_with(parts);
    return is_socket ? xcall::recvmsg(tx, fd, &message, 0) : xcall::readv(tx, fd, parts, 2);
  };
  const auto give = [&](handle& tx, int fd, std::string& bytes) {
    if (!by_vector) return write_text(tx, fd, bytes);
    iovec parts[] = {{bytes.data(), 3}, {bytes.data() + 3, 5}};
    const msghdr message = message_with(parts);
    return is_socket ? xcall::sendmsg(tx, fd, &message, 0) : xcall::writev(tx, fd, parts, 2);
  };
  int position = 1;
  for (bool struck = true; struck; ++position) {
    CAPTURE(kind, by_vector, error, position);
    const channel source(kind);
    const channel sink(kind);
    source.put(text);
    int early = 0;
    std::string got;
    bool is_final = false;  // a socket that cannot be examined makes the section exclusive
    planned_fault() = {position, error};
    const int late = late_error_of([&] {
      lock.atomically([&](handle& tx) {
        got.clear();
        xcall::defer(tx, [&] { is_final = true; });
        const int copy = xcall::dup(tx, sink.out);
        for (early = copy < 0 ? errno : 0; early == 0 && got.size() < text.size();) {
          char buffer[8];
          const ssize_t size = take(tx, source.in, buffer);
          if (size < 0) early = errno;
          if (size > 0) got.append(buffer, static_cast<std::size_t>(size));
        }
        if (early == 0 && give(tx, copy, got) < 0) early = errno;
        if (copy >= 0 && xcall::close(tx, copy) < 0) early = errno;
        if (early == 0 && !is_final && tx.status().attempt == 1) tx.restart();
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

TEST_CASE("with a fault at any system call, new descriptors are used or the failure is reported") {
  FOR_EACH_BACKEND;
  const int error = GENERATE(EINTR, EIO, EMFILE);
  int position = 1;
  for (bool struck = true; struck; ++position) {
    CAPTURE(error, position);
    const channel line("socket");
    const int listener = ::socket(AF_INET, SOCK_STREAM, 0);
    const int client = ::socket(AF_INET, SOCK_STREAM, 0);
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    REQUIRE(::bind(listener, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
    REQUIRE(::listen(listener, 1) == 0);
    address = local_address(listener);
    REQUIRE(::connect(client, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
    const std::size_t before = open_descriptors();
    int early = 0;
    int made[4] = {};
    planned_fault() = {position, error};
    const int late = late_error_of([&] {
      lock.atomically([&](handle& tx) {
        const auto ok = [&](int result) { return (early = result < 0 ? errno : 0) == 0; };
        std::ranges::fill(made, -1);
        if (!ok(xcall::pipe(tx, made))) return;
        if (!ok(made[2] = xcall::socket(tx, AF_UNIX, SOCK_STREAM, 0))) return;
        if (!ok(xcall::shutdown(tx, line.out, SHUT_WR))) return;
        if (tx.status().attempt == 1 && !txsync::detail::section_of(tx).irrevocable) tx.restart();
        ok(made[3] = xcall::accept(tx, listener, nullptr, nullptr));
      });
    });
    struck = std::exchange(planned_fault(), {}).struck;
    if (early == 0 && late == 0) {
      char next = 0;
      CHECK(::recv(line.in, &next, 1, MSG_DONTWAIT) == 0);
    } else {
      CHECK(error != EINTR);
      CHECK((early != 0 ? early : std::abs(late)) == error);
    }
    if (late < 0) std::ranges::fill(made, -1);
    pollfd queued{listener, POLLIN, 0};
    CHECK(::poll(&queued, 1, made[3] < 0 ? 30'000 : 0) == (made[3] < 0 ? 1 : 0));
    for (int& fd : made) close_plainly(fd);
    CHECK(open_descriptors() == before);
    ::close(client);
    ::close(listener);
  }
  CHECK(position > 10);
}

TEST_CASE("four reads of a pipe take five system calls") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  line.put("0abcd");
  char letter = 0;
  iovec room{&letter, 1};
  if (::preadv2(line.in, &room, 1, -1, RWF_NOWAIT) != 1) {
    WARN("skipped: this kernel's pipes refuse RWF_NOWAIT");
    return;
  }
  constexpr int never = 1000;
  std::string got;
  planned_fault() = {never, EIO};
  lock.atomically([&](handle& tx) {
    for (int each = 0; each < 4; ++each) got += read_text(tx, line.in, 1);
  });
  const int calls = never - std::exchange(planned_fault(), {}).countdown;
  CHECK(got == "abcd");
#ifdef TXSYNC_DETAIL_TSAN
  CHECK(calls == 9);  // an empty read after each tells the sanitizer of it
#else
  CHECK(calls == 5);
#endif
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

WRAP(int, accept4, (int fd, sockaddr* peer, socklen_t* size, int flags), (fd, peer, size, flags),
     nullptr)
WRAP(int, getpeername, (int fd, sockaddr* peer, socklen_t* size), (fd, peer, size), nullptr)
WRAP(int, ioctl, (int fd, unsigned long request, void* argument), (fd, request, argument), nullptr)
WRAP(int, open, (const char* path, int flags, mode_t mode), (path, flags, mode), nullptr)
WRAP(int, pipe2, (int* ends, int flags), (ends, flags), nullptr)
WRAP(ssize_t, preadv2, (int fd, iovec* parts, int count, off_t offset, int flags),
     (fd, parts, count, offset, flags), &parts->iov_len)
WRAP(ssize_t, readv, (int fd, const iovec* parts, int count), (fd, parts, count), nullptr)
WRAP(ssize_t, sendmsg, (int fd, const msghdr* message, int flags), (fd, message, flags), nullptr)
WRAP(int, shutdown, (int fd, int how), (fd, how), nullptr)
WRAP(int, socket, (int domain, int type, int protocol), (domain, type, protocol), nullptr)
WRAP(ssize_t, tee, (int from, int to, std::size_t size, unsigned flags), (from, to, size, flags),
     nullptr)
WRAP(ssize_t, writev, (int fd, const iovec* parts, int count), (fd, parts, count), nullptr)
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
