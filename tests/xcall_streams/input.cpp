// Replayed input, and reads that would block.
#include <termios.h>

#include <cstdlib>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::input {

std::string receive(handle& tx, int fd, std::size_t most, int flags) {
  std::string text(most, '\0');
  const ssize_t size = xcall::recv(tx, fd, text.data(), most, flags);
  return size < 0 ? failure(errno) : text.substr(0, static_cast<std::size_t>(size));
}

TEST_CASE("bytes that a rolled-back section read go to the next read") {
  FOR_EACH_BACKEND;
  channel line(GENERATE("pipe", "socket", "tcp"));
  const std::size_t descriptors = open_descriptors();
  line.put("abcdef");
  lock.abandon([&](handle& tx) {
    read_text(tx, line.in, 2);
    read_text(tx, line.in, 2);
  });
  lock.abandon([&](handle& tx) { read_text(tx, line.in, 1); });
  CHECK(read_text(lock, line.in, 1) == "a");
  CHECK(read_text(lock, line.in) == "bcdef");
  CHECK(open_descriptors() == descriptors);

  line.put("end");
  close_plainly(line.out);
  lock.abandon([&](handle& tx) {
    while (!read_text(tx, line.in).empty()) continue;
  });
  CHECK(read_text(lock, line.in) == "end");
  CHECK(read_text(lock, line.in).empty());
}

TEST_CASE("an open child keeps what it read from the middle of a stream") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  line.put("abc");
  lock.abandon([&](handle& tx) {
    read_text(tx, line.in, 1);
    tx.open_nested([&](handle& child) { read_text(child, line.in, 1); });
  });
  CHECK(read_text(lock, line.in) == "ac");
}

TEST_CASE("a peek sees replayed and fresh bytes, and takes neither") {
  FOR_EACH_BACKEND;
  const channel line("tcp");  // a peek at a Unix socket does not wait for all
  line.put("abcd");
  lock.abandon([&](handle& tx) { read_text(tx, line.in, 2); });
  std::string peeked;
  lock.atomically([&](handle& tx) { peeked = receive(tx, line.in, 8, MSG_PEEK); });
  CHECK(peeked == "abcd");
  const thread_group writer([&] {
    linger();
    line.put("e");
  });
  lock.atomically([&](handle& tx) { peeked = receive(tx, line.in, 5, MSG_PEEK | MSG_WAITALL); });
  CHECK(peeked == "abcde");
  CHECK(line.drain() == "cde");
  CHECK(read_text(lock, line.in) == "ab");
}

TEST_CASE("datagrams keep their boundaries, both ways") {
  FOR_EACH_BACKEND;
  const channel line(GENERATE("datagram", "seqpacket", "udp"));
  lock.atomically([&](handle& tx) {
    for (const std::string_view text : {"first", "", "third", "fourth"}) {
      xcall::send(tx, line.out, text.data(), text.size(), 0);
    }
  });
  lock.abandon([&](handle& tx) {
    for (int each = 0; each < 3; ++each) receive(tx, line.in, 1, 0);
  });
  CHECK(read_text(lock, line.in) == "first");
  CHECK(read_text(lock, line.in).empty());
  ssize_t whole = 0;
  lock.atomically(
      [&](handle& tx) { whole = xcall::recv(tx, line.in, {}, 0, MSG_PEEK | MSG_TRUNC); });
  CHECK(whole == 5);
  CHECK(read_text(lock, line.in, 2) == "th");
  CHECK(read_text(lock, line.in) == "fourth");
}

TEST_CASE("a replayed datagram keeps its sender") {
  FOR_EACH_BACKEND;
  const channel first("udp");
  const channel second("udp");
  lock.atomically([&](handle& tx) {
    const sockaddr_in to = local_address(first.in);
    xcall::sendto(tx, second.in, "x", 1, 0, reinterpret_cast<const sockaddr*>(&to), sizeof to);
  });
  lock.abandon([&](handle& tx) { read_text(tx, first.in); });
  sockaddr_in sender{};
  socklen_t size = sizeof sender;
  char letter = 0;
  lock.atomically([&](handle& tx) {
    xcall::recvfrom(tx, first.in, &letter, 1, 0, reinterpret_cast<sockaddr*>(&sender), &size);
  });
  CHECK(letter == 'x');
  CHECK(size == sizeof sender);
  CHECK(sender.sin_port == local_address(second.in).sin_port);
}

TEST_CASE("an error that a socket reports once is replayed") {
  FOR_EACH_BACKEND;
  channel line("socket");
  REQUIRE(::write(line.in, "unread", 6) == 6);
  close_plainly(line.out);
  lock.abandon([&](handle& tx) { read_text(tx, line.in); });
  std::string got;
  const int flags = GENERATE(0, int{MSG_PEEK});
  lock.abandon([&](handle& tx) { receive(tx, line.in, 1, flags); });
  lock.atomically([&](handle& tx) { got = receive(tx, line.in, 1, flags); });
  CHECK(got == failure(ECONNRESET));
  CHECK(read_text(lock, line.in).empty());
}

TEST_CASE("a terminal's lines and end of file are replayed, and masters are told apart") {
  FOR_EACH_BACKEND;
  const channel line("terminal");
  const channel other("terminal");
  termios modes{};
  ::tcgetattr(line.in, &modes);
  modes.c_lflag |= ICANON;
  ::tcsetattr(line.in, TCSANOW, &modes);
  line.put("one\n\4two\n");
  lock.abandon([&](handle& tx) {
    for (int each = 0; each < 3; ++each) read_text(tx, line.in);
  });
  for (const char* expected : {"one\n", "", "two\n"}) CHECK(read_text(lock, line.in) == expected);

  REQUIRE(::write(line.in, "1", 1) + ::write(other.in, "2", 1) == 2);
  lock.abandon([&](handle& tx) { read_text(tx, line.out); });
  CHECK(read_text(lock, other.out) == "2");
  CHECK(read_text(lock, line.out) == "1");
}

TEST_CASE("a reused descriptor or inode inherits no input, but a duplicate does") {
  FOR_EACH_BACKEND;
  const std::string kind = GENERATE("pipe", "socket", "terminal");
  for (const char* text : {"a", "b"}) {
    const channel line(kind);
    line.put(text);
    std::string got;
    lock.abandon([&](handle& tx) { got = read_text(tx, line.in); });
    CHECK(got == text);
  }
  channel line(kind);
  line.put("c");
  lock.abandon([&](handle& tx) { read_text(tx, line.in); });
  ::close(std::exchange(line.in, ::dup(line.in)));
  CHECK(read_text(lock, line.in) == "c");
}

TEST_CASE("a FIFO that is opened again inherits no input") {
  FOR_EACH_BACKEND;
  char folder[] = "/tmp/txsync-fifo-XXXXXX";
  REQUIRE(::mkdtemp(folder) != nullptr);
  const std::string path = std::string(folder) + "/fifo";
  REQUIRE(::mkfifo(path.c_str(), 0600) == 0);
  for (const char* text : {"a", "b"}) {
    const int fd = ::open(path.c_str(), O_RDWR);
    CHECK(::write(fd, text, 1) == 1);
    std::string got;
    lock.abandon([&](handle& tx) { got = read_text(tx, fd); });
    CHECK(got == text);
    ::close(fd);
  }
  ::unlink(path.c_str());
  ::rmdir(folder);
}

TEST_CASE("a read that would block holds up nobody, and does not spin") {
  FOR_EACH_BACKEND;
  const channel line(GENERATE("pipe", "socket", "terminal", "udp"));
  long count = 0;
  std::atomic<int> runs = 0;
  std::string got;
  line.put("a");
  line.await_input();
  thread_group reader([&] {
    lock.atomically([&](handle& tx) {
      tx.store(count, tx.load(count) + 1);
      got = read_text(tx, line.in, 1);
      ++runs;
      got += read_text(tx, line.in, 1);
    });
  });
  await([&] { return runs > 0; });
  linger();
  long seen = -1;
  lock.exclusively([&](handle&) { seen = count; });
  CHECK(seen == 0);
  line.put("b");
  reader.join();
  CHECK(got == "ab");
  CHECK(count == 1);
  CHECK(runs <= 4);
}

TEST_CASE("a waiting reader wakes for input that another section took and gave back") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  for (int round = 0; round < 20; ++round) {
    flag started;
    thread_group reader([&] {
      lock.atomically([&](handle& tx) {
        started.set();
        read_text(tx, line.in);
      });
    });
    started.wait();
    lock.lock();
    line.put("x");
    lock.abandon([&](handle& tx) { read_text(tx, line.in); });
    lock.unlock();
    reader.join();
    line.put("y");
    CHECK(read_text(lock, line.in) == "y");
  }
}

TEST_CASE("readers that keep rolling back take every byte once") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  std::atomic<int> sum = 0;
  run_together(3, [&](int index) {
    for (int round = 0; round < 100; ++round) {
      if (index == 0) {
        line.put("\1\2\3");
        line.put("\4");
        continue;
      }
      std::string got;
      lock.atomically([&](handle& tx) {
        got = receive(tx, line.in, 2, MSG_WAITALL);
        if (tx.status().attempt == 1) tx.restart();
      });
      sum += got.at(0) * got.at(1);
    }
  });
  CHECK(sum == 100 * (1 * 2 + 3 * 4));
}

TEST_CASE("a read does not wait where POSIX would not") {
  FOR_EACH_BACKEND;
  const channel sockets("socket");
  std::string got;
  lock.atomically([&](handle& tx) { got = receive(tx, sockets.in, 1, MSG_DONTWAIT); });
  CHECK(got == failure(EAGAIN));
  const timeval limit{0, 5000};
  ::setsockopt(sockets.in, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof limit);
  CHECK(read_text(lock, sockets.in) == failure(EAGAIN));

  const channel line("pipe");
  lock.atomically([&](handle& tx) {
    read_text(tx, line.in, 0);
    xcall::irrevocably(tx, [&] { return ::fcntl(line.in, F_SETFL, O_NONBLOCK); });
    got = read_text(tx, line.in);
  });
  CHECK(got == failure(EAGAIN));

  const channel terminal("terminal");
  termios modes{};
  ::tcgetattr(terminal.in, &modes);
  modes.c_cc[VMIN] = 0;
  ::tcsetattr(terminal.in, TCSANOW, &modes);
  CHECK(read_text(lock, terminal.in).empty());
}

TEST_CASE("a section that asks and then awaits the answer becomes exclusive") {
  FOR_EACH_BACKEND;
  const channel line("socket");
  const thread_group server([&] {
    const std::string answer = line.take(1) + "!";
    static_cast<void>(::send(line.in, answer.data(), 2, 0));
  });
  std::string got;
  lock.atomically([&](handle& tx) {
    write_text(tx, line.out, "?");
    got = read_text(tx, line.out);
  });
  CHECK(got == "?!");
}

TEST_CASE("an exclusive section waits for input in place") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  const thread_group writer([&] {
    linger();
    line.put("x");
  });
  std::string got;
  lock.exclusively([&](handle& tx) { got += read_text(tx, line.in); });
  CHECK(got == "x");
}

}  // namespace txsync_test::streams::input
