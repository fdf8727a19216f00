// Options, flags and states that change what a call on a stream returns, or when.
#include <linux/net_tstamp.h>
#include <linux/netlink.h>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::options {

struct received {
  std::string text;
  int runs = 0;
};

received receive(any_lock& lock, int fd, std::size_t most, int flags = 0) {
  received made;
  lock.atomically([&](handle& tx) {
    ++made.runs;
    char buffer[64];
    const ssize_t size = xcall::recv(tx, fd, buffer, most, flags);
    made.text = size < 0 ? failure(errno) : std::string(buffer, static_cast<std::size_t>(size));
  });
  return made;
}

TEST_CASE("MSG_ZEROCOPY sends the caller's own bytes, at once") {
  FOR_EACH_BACKEND;
  const channel line("tcp");
  const int on = 1;
  if (::setsockopt(line.out, SOL_SOCKET, SO_ZEROCOPY, &on, sizeof on) != 0) {
    WARN("skipped: this kernel has no SO_ZEROCOPY");
    return;
  }
  const std::string texts[] = {std::string(9000, 'A'), std::string(9000, 'B')};
  for (const std::string& text : texts) {
    lock.abandon([&](handle& tx) { xcall::send(tx, line.out, text.data(), 9000, MSG_ZEROCOPY); });
  }
  CHECK((line.take(18000) == texts[0] + texts[1]));
}

TEST_CASE("a shutdown ends a read that waits for a datagram, or a peek that waits for all") {
  FOR_EACH_BACKEND;
  const std::string kind = GENERATE("udp", "datagram", "tcp");
  const channel line(kind);
  if (kind == "tcp") line.put("abc");
  const thread_group closer([&] {
    linger();
    kind == "tcp" ? ::shutdown(line.out, SHUT_WR) : ::shutdown(line.in, SHUT_RD);
  });
  CHECK(receive(lock, line.in, 9, MSG_PEEK | MSG_WAITALL).text == (kind == "tcp" ? "abc" : ""));
}

TEST_CASE("a FIFO that has had no writer is at its end") {
  FOR_EACH_BACKEND;
  channel line("fifo");
  close_plainly(line.out);
  const std::string path = "/proc/self/fd/" + std::to_string(line.in);
  const int fd = ::open(path.c_str(), O_RDONLY | O_NONBLOCK);
  REQUIRE(::fcntl(fd, F_SETFL, 0) == 0);
  CHECK(read_text(lock, fd).empty());
  ::close(fd);
}

TEST_CASE("a read waits for its low-water mark or VMIN, counting replayed bytes") {
  FOR_EACH_BACKEND;
  const std::string kind = GENERATE("socket", "tcp", "terminal");
  const channel line(kind);
  kind == "terminal" ? set_minimum(line.in, 4, 0) : set_option(line.in, SO_RCVLOWAT, 4);
  line.put("abc");
  CHECK(read_text(lock, line.in, 1) == "a");
  lock.abandon([&](handle& tx) { read_text(tx, line.in, 1); });
  const thread_group writer([&] {
    linger();
    line.put("de");
  });
  CHECK(read_text(lock, line.in) == "bcde");
}

TEST_CASE("VTIME ends a read below VMIN, and neither applies to the master") {
  FOR_EACH_BACKEND;
  const channel line("terminal");
  set_minimum(line.in, 4, 1);
  line.put("ab");
  CHECK(read_text(lock, line.in) == "ab");
  set_minimum(line.in, 0, 0);
  const thread_group writer([&] {
    linger();
    static_cast<void>(!::write(line.in, "x", 1));
  });
  CHECK(read_text(lock, line.out) == "x");
}

TEST_CASE("SO_SNDTIMEO ends a flush, and nothing is sent after the gap") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  set_time_limit(line.out, SO_SNDTIMEO, 2);
  ::fcntl(line.out, F_SETFL, GENERATE(0, O_NONBLOCK));
  const bool through_copy = GENERATE(false, true);
  std::error_code first, second;
  const auto empty_out = [&] {
    char buffer[1 << 14];
    while (::recv(line.in, buffer, sizeof buffer, MSG_DONTWAIT) > 0) continue;
  };
  const std::string flood(1 << 23, 'x');
  lock.atomically([&](handle& tx) {
    const int copy = xcall::dup(tx, line.out);
    write_text(tx, line.out, flood, &first);
    xcall::defer(tx, empty_out);
    write_text(tx, through_copy ? copy : line.out, "y", &second);
    xcall::close(tx, copy);
  });
  CHECK(first == std::errc::resource_unavailable_try_again);
  CHECK(second == first);
  lock.atomically([&](handle& tx) { write_text(tx, line.out, "z"); });
  CHECK(line.drain() == "z");
}

TEST_CASE("a flush that times out before a shutdown does not fail the writes that follow it") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  set_time_limit(line.out, SO_SNDTIMEO, 2);
  std::error_code first, second;
  const std::string flood(1 << 23, 'x');
  lock.atomically([&](handle& tx) {
    write_text(tx, line.out, flood, &first);
    xcall::shutdown(tx, line.out, SHUT_RD);
    tx.become_exclusive();
    char buffer[1 << 14];
    while (::recv(line.in, buffer, sizeof buffer, MSG_DONTWAIT) > 0) continue;
    write_text(tx, line.out, "y", &second);
  });
  CHECK(first == std::errc::resource_unavailable_try_again);
  CHECK(!second);
  CHECK(line.drain() == "y");
}

TEST_CASE("a read of a socket that is not listed makes the section exclusive") {
  FOR_EACH_BACKEND;
  const bool is_listed = GENERATE(true, false);
  const int fd = is_listed ? ::socket(AF_INET, SOCK_DGRAM | SOCK_NONBLOCK, 0)
                           : ::socket(AF_NETLINK, SOCK_DGRAM | SOCK_NONBLOCK, NETLINK_USERSOCK);
  if (fd < 0) {
    WARN("skipped: no such socket may be made");
    return;
  }
  std::string got;
  bool committed = false;
  lock.abandon([&](handle& tx) {
    xcall::defer(tx, [&] { committed = true; });
    got = read_text(tx, fd);
  });
  CHECK(got == failure(EAGAIN));
  CHECK(committed != is_listed);
  ::close(fd);
}

TEST_CASE("a read does not spin on an error queue, and still wakes") {
  FOR_EACH_BACKEND;
  const channel line("udp");
  set_option(line.out, SO_TIMESTAMPING, SOF_TIMESTAMPING_TX_SOFTWARE | SOF_TIMESTAMPING_SOFTWARE);
  line.put("x");
  pollfd watched{line.out, 0, 0};
  REQUIRE(::poll(&watched, 1, 30'000) == 1);
  const thread_group answerer([&, to = local_address(line.out)] {
    std::this_thread::sleep_for(std::chrono::milliseconds(30));
    ::sendto(line.in, "y", 1, 0, reinterpret_cast<const sockaddr*>(&to), sizeof to);
  });
  const received got = receive(lock, line.out, 9);
  CHECK(got.text == "y");
  CHECK(got.runs <= 20);
}

TEST_CASE("replayed packets stay apart, and a pipe's replayed bytes join later ones") {
  FOR_EACH_BACKEND;
  const std::string kind = GENERATE("packets", "pipe");
  const channel line(kind);
  for (const char* text : {"aa", "b"}) {
    line.put(text);
    lock.abandon([&](handle& tx) {
      while (read_text(tx, line.in).back() != text[0]) continue;
    });
  }
  line.put("cc");
  CHECK(read_text(lock, line.in) == (kind == "pipe" ? "aabcc" : "aa"));
  if (kind == "pipe") return;
  CHECK(read_text(lock, line.in) == "b");
  CHECK(read_text(lock, line.in) == "cc");
}

TEST_CASE("random bytes are never replayed") {
  FOR_EACH_BACKEND;
  const int fd = ::open("/dev/urandom", O_RDONLY);
  std::string first;
  lock.abandon([&](handle& tx) { first = read_text(tx, fd, 16); });
  const std::string second = read_text(lock, fd, 32);
  CHECK(second.size() == 32);
  CHECK(!second.starts_with(first));
  ::close(fd);
}

TEST_CASE("a call that makes the section exclusive gets replayed input first") {
  FOR_EACH_BACKEND;
  const channel line("tcp");
  line.put("abcd");
  lock.abandon([&](handle& tx) { read_text(tx, line.in, 2); });
  ssize_t dropped = 0;
  lock.abandon([&](handle& tx) { dropped = xcall::recv(tx, line.in, nullptr, 3, MSG_TRUNC); });
  CHECK(dropped == 3);
  CHECK(read_text(lock, line.in) == "d");
}

TEST_CASE("SO_PEEK_OFF moves as it does plainly") {
  FOR_EACH_BACKEND;
  const channel line(GENERATE("socket", "datagram"));
  set_option(line.in, SO_PEEK_OFF, 0);
  line.put("abcd");
  CHECK(receive(lock, line.in, 1, MSG_PEEK).text == "a");
  CHECK(receive(lock, line.in, 1, MSG_PEEK).text == "b");
  CHECK(receive(lock, line.in, 9).text == "abcd");
}

TEST_CASE("a write to an eventfd waits for the commit") {
  FOR_EACH_BACKEND;
  const int counter = ::eventfd(0, EFD_NONBLOCK);
  eventfd_t count = 3;
  lock.atomically([&](handle& tx) {
    xcall::write(tx, counter, &count, sizeof count);
    if (tx.status().attempt == 1) tx.restart();
  });
  CHECK(::eventfd_read(counter, &count) == 0);
  CHECK(count == 3);
  ::close(counter);
}

}  // namespace txsync_test::streams::options
