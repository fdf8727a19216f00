// pipe, socket, accept and shutdown.
#include <txsync/xcall/sockets.hpp>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::sockets {

// `in` listens on the loopback address, and `out` is a client once dial() has been called.
struct listener : channel {
  explicit listener(int flags = 0) : channel("pipe") {
    ::close(std::exchange(in, ::socket(AF_INET, SOCK_STREAM | flags, 0)));
    ::close(std::exchange(out, ::socket(AF_INET, SOCK_STREAM, 0)));
    sockaddr_in address{};
    address.sin_family = AF_INET;
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    REQUIRE(::bind(in, reinterpret_cast<sockaddr*>(&address), sizeof address) == 0);
    REQUIRE(::listen(in, 4) == 0);
  }
  void dial() const {
    const sockaddr_in address = local_address(in);
    if (::connect(out, reinterpret_cast<const sockaddr*>(&address), sizeof address) != 0) {
      give_up("a connection");
    }
  }
};

int error_of(long result) { return result < 0 ? errno : 0; }

bool is_at_end(int fd) {
  pollfd watched{fd, POLLIN, 0};
  char next = 0;
  return ::poll(&watched, 1, 30'000) == 1 && ::read(fd, &next, 1) == 0;
}

TEST_CASE("a rollback closes a new pipe or socket, unless an open child made it") {
  FOR_EACH_BACKEND;
  const std::size_t before = open_descriptors();
  int ends[2] = {-1, -1};
  int made = -1;
  const body make = [&](handle& tx) {
    xcall::pipe2(tx, ends, O_CLOEXEC);
    made = xcall::socket(tx, AF_UNIX, SOCK_STREAM, 0);
    write_text(tx, ends[1], "x");
  };
  lock.atomically([&](handle& tx) {
    lock.abandon(make);
    make(tx);
    xcall::close(tx, made);
    if (tx.status().attempt == 1) tx.restart();
  });
  CHECK(open_descriptors() == before + 2);
  CHECK(::fcntl(ends[0], F_GETFD) == FD_CLOEXEC);
  CHECK(read_text(lock, ends[0]) == "x");
  for (int& end : ends) close_plainly(end);

  lock.abandon([&](handle& tx) { tx.open_nested([&](handle& child) { make(child); }); });
  CHECK(open_descriptors() == before + 3);
  for (const int fd : {ends[0], ends[1], made}) ::close(fd);
}

TEST_CASE("a section reads what it has written to its own pipe") {
  FOR_EACH_BACKEND;
  std::string got;
  lock.atomically([&](handle& tx) {
    int ends[2] = {-1, -1};
    xcall::pipe(tx, ends);
    write_text(tx, ends[1], "x");
    got = read_text(tx, ends[0]);
    for (const int end : ends) xcall::close(tx, end);
  });
  CHECK(got == "x");
}

TEST_CASE("pipe, socket, accept and shutdown fail at once as the plain calls do") {
  FOR_EACH_BACKEND;
  const listener idle(SOCK_NONBLOCK);
  const channel pipe("pipe");
  const channel udp("udp");
  const channel tcp("tcp");
  const std::vector<int> fds{-1, pipe.in, udp.in, tcp.in, idle.in, idle.out};
  int ends[2];
  std::vector<int> plain{error_of(::pipe2(ends, -1)), error_of(::socket(-1, SOCK_STREAM, 0))};
  for (const int fd : fds) plain.push_back(error_of(::accept(fd, nullptr, nullptr)));
  plain.push_back(error_of(::accept4(idle.in, nullptr, nullptr, -1)));
  for (const int fd : {-1, pipe.in, tcp.in}) plain.push_back(error_of(::shutdown(fd, 7)));
  std::vector<int> got;
  lock.atomically([&](handle& tx) {
    got = {error_of(xcall::pipe2(tx, ends, -1)), error_of(xcall::socket(tx, -1, SOCK_STREAM, 0))};
    for (const int fd : fds) got.push_back(error_of(xcall::accept(tx, fd, nullptr, nullptr)));
    got.push_back(error_of(xcall::accept4(tx, idle.in, nullptr, nullptr, -1)));
    for (const int fd : {-1, pipe.in, tcp.in}) got.push_back(error_of(xcall::shutdown(tx, fd, 7)));
    if (tx.status().attempt == 1) tx.restart();  // none of those has made it exclusive
    got.push_back(error_of(xcall::shutdown(tx, idle.out, SHUT_WR)));
  });
  plain.push_back(ENOTCONN);
  CHECK(got == plain);
}

TEST_CASE("accept waits outside the section's locks, and no rollback loses its connection") {
  FOR_EACH_BACKEND;
  const bool nested = GENERATE(true, false);
  const listener server;
  flag began;
  const thread_group client([&] {
    began.wait();
    lock.exclusively([](handle&) {});
    server.dial();
    server.put("x");
  });
  int accepted = -1;
  sockaddr_in peer{};
  socklen_t size = sizeof peer;
  const body take = [&](handle& tx) {
    began.set();
    accepted =
        xcall::accept4(tx, server.in, reinterpret_cast<sockaddr*>(&peer), &size, SOCK_CLOEXEC);
  };
  lock.abandon([&](handle& tx) { nested ? lock.atomically(take) : take(tx); });
  CHECK(::fcntl(accepted, F_GETFD) == FD_CLOEXEC);
  CHECK(peer.sin_port == local_address(server.out).sin_port);
  CHECK(read_text(lock, accepted) == "x");
  close_plainly(accepted);
}

TEST_CASE("a waiting accept ends at its time limit, or when the listener is shut down") {
  FOR_EACH_BACKEND;
  const bool exclusive = GENERATE(true, false);
  const listener server;
  int error = 0;
  const body take = [&](handle& tx) {
    if (exclusive) tx.become_exclusive();
    error = error_of(xcall::accept(tx, server.in, nullptr, nullptr));
  };
  timeval limit{0, 5000};
  REQUIRE(::setsockopt(server.in, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) == 0);
  lock.atomically(take);
  CHECK(error == EAGAIN);

  limit = {};
  REQUIRE(::setsockopt(server.in, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit) == 0);
  const thread_group closer([&] {
    linger();
    make_lock("htm")->atomically([&](handle& tx) { xcall::shutdown(tx, server.in, SHUT_RD); });
  });
  lock.atomically(take);
  CHECK(error == EINVAL);
}

TEST_CASE("shutdown comes at commit, after the section's output, or not at all") {
  FOR_EACH_BACKEND;
  const channel line(GENERATE("socket", "tcp"));
  const bool open_child = GENERATE(true, false);
  const body end = [&](handle& tx) { xcall::shutdown(tx, line.out, SHUT_WR); };
  lock.abandon(end);
  lock.atomically([&](handle& tx) {
    lock.abandon(end);
    write_text(tx, line.out, "last");
    open_child ? tx.open_nested([&](handle& child) { end(child); }) : end(tx);
    if (!open_child && tx.status().attempt == 1) tx.restart();
  });
  CHECK(line.take(4) == "last");
  CHECK(is_at_end(line.in));
}

TEST_CASE("a section gets the answer that its shutdown asks for") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  const thread_group peer([&] {
    if (is_at_end(line.out)) line.put("bye");
  });
  std::string got;
  lock.atomically([&](handle& tx) {
    xcall::shutdown(tx, line.in, SHUT_WR);
    got = read_text(tx, line.in);
  });
  CHECK(got == "bye");
}

TEST_CASE("after shutdown, the section's calls give what the plain ones would") {
  FOR_EACH_BACKEND;
  const int how = GENERATE(int{SHUT_RD}, int{SHUT_WR}, int{SHUT_RDWR});
  const std::string kind = GENERATE("socket", "tcp");
  CAPTURE(how, kind);
  const channel plain(kind);
  char next = 0;
  REQUIRE(::shutdown(plain.in, how) == 0);
  const std::vector<int> expected{error_of(::send(plain.in, "x", 1, MSG_NOSIGNAL)),
                                  error_of(::recv(plain.in, &next, 1, MSG_DONTWAIT))};
  const channel line(kind);
  std::vector<int> got;
  std::error_code late;
  lock.atomically([&](handle& tx) {
    const int copy = xcall::dup(tx, line.in);
    xcall::shutdown(tx, line.in, how);
    got = {error_of(xcall::send(tx, copy, "x", 1, 0, &late))};
    if (tx.status().attempt == 1) tx.restart();
    got.push_back(error_of(xcall::recv(tx, copy, &next, 1, MSG_DONTWAIT)));
    xcall::close(tx, copy);
  });
  CHECK(got == expected);
  CHECK(!late);
}

TEST_CASE("a section reads the end of file that its own shutdown makes") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  std::string got = "unread";
  lock.atomically([&](handle& tx) {
    xcall::shutdown(tx, line.out, SHUT_WR);
    got = read_text(tx, line.in);
  });
  CHECK(got.empty());
}

}  // namespace txsync_test::streams::sockets
