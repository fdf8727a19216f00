// Deferred output, to descriptors and to a std::ostream.
#include <iomanip>
#include <sstream>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::output {

TEST_CASE("output appears at commit, once, and not after a rollback") {
  FOR_EACH_BACKEND;
  const channel line(GENERATE("pipe", "socket", "tcp", "terminal"));
  lock.abandon([&](handle& tx) { write_text(tx, line.out, "never"); });
  std::string early;
  lock.atomically([&](handle& tx) {
    write_text(tx, line.out, "a");
    lock.abandon([&](handle& child) { write_text(child, line.out, "child"); });
    write_text(tx, line.out, "b");
    if (tx.status().attempt == 1) tx.restart();
    early = line.drain();
  });
  CHECK(early.empty());
  CHECK(line.take(2) == "ab");
  CHECK(line.drain().empty());
}

TEST_CASE("output is flushed as soon as it cannot be rolled back") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  std::vector<std::string> seen;
  lock.atomically([&](handle& tx) {
    const auto look = [&] { seen.push_back(line.drain()); };
    write_text(tx, line.out, "1");
    tx.open_nested([&](handle& child) { write_text(child, line.out, "open"); });
    look();
    tx.suspend([&] {
      make_lock(backend)->atomically([&](handle& other) { write_text(other, line.out, "aside"); });
    });
    look();
    tx.become_exclusive();
    look();
    write_text(tx, line.out, "2");
    look();
    lock.atomically([&](handle& child) {
      write_text(child, line.out, "3");
      look();
    });
    look();
  });
  CHECK(seen == std::vector<std::string>{"open", "aside", "1", "2", "", "3"});
  CHECK(line.drain().empty());
}

TEST_CASE("a validator that throws keeps output back") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  CHECK_THROWS_AS(lock.atomically([&](handle& tx) {
    write_text(tx, line.out, "x");
    tx.on_validate([] { throw std::range_error("no"); });
  }),
                  std::range_error);
  CHECK(line.drain().empty());
}

TEST_CASE("output keeps the order of commits, and sections do not mix") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  long next = 0;
  run_together(3, [&](int) {
    for (int round = 0; round < 200; ++round) {
      lock.atomically([&](handle& tx) {
        const long number = tx.load(next);
        write_text(tx, line.out, std::to_string(number));
        tx.store(next, number + 1);
        write_text(tx, line.out, ",");
      });
    }
  });
  std::string expected;
  for (int number = 0; number < 600; ++number) expected += std::to_string(number) + ",";
  CHECK(line.drain() == expected);
}

TEST_CASE("a mebibyte reaches a slow non-blocking pipe once while signals arrive") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  ::fcntl(line.out, F_SETFL, GENERATE(O_NONBLOCK, 0));
  struct sigaction interrupt {
  }, before{};
  interrupt.sa_handler = [](int) {};
  ::sigaction(SIGUSR1, &interrupt, &before);
  std::string sent(1 << 20, '\0');
  for (std::size_t index = 0; index < sent.size(); ++index) sent[index] = char(index % 251);
  std::string received;
  thread_group reader([&, writer = ::pthread_self()] {
    while (received.size() < sent.size()) {
      ::pthread_kill(writer, SIGUSR1);
      received += line.take(1 << 14);
    }
  });
  lock.atomically([&](handle& tx) { write_text(tx, line.out, sent); });
  reader.join();
  ::sigaction(SIGUSR1, &before, nullptr);
  CHECK((received == sent));
  CHECK(line.drain().empty());
}

TEST_CASE("a reader that has gone gives EPIPE, and signals stay as they were") {
  FOR_EACH_BACKEND;
  channel broken(GENERATE("pipe", "socket"));
  const channel sound("pipe");
  close_plainly(broken.in);
  const std::string state = GENERATE("unblocked", "blocked", "pending");
  struct sigaction fatal {
  }, before{}, after{};
  fatal.sa_handler = SIG_DFL;
  ::sigaction(SIGPIPE, &fatal, &before);
  sigset_t only, mask, old_mask;
  sigemptyset(&only);
  sigaddset(&only, SIGPIPE);
  ::pthread_sigmask(state == "unblocked" ? SIG_UNBLOCK : SIG_BLOCK, &only, &old_mask);
  if (state == "pending") ::pthread_kill(::pthread_self(), SIGPIPE);

  std::error_code late;
  const auto write_both = [&](std::error_code* report) {
    lock.atomically([&](handle& tx) {
      write_text(tx, broken.out, "x", report);
      write_text(tx, sound.out, "y");
    });
  };
  write_both(&late);
  CHECK(late == std::errc::broken_pipe);
  CHECK(late_error_of([&] { write_both(nullptr); }) == EPIPE);
  CHECK(sound.drain() == "yy");

  const timespec no_wait{};
  CHECK((::sigtimedwait(&only, nullptr, &no_wait) == SIGPIPE) == (state == "pending"));
  ::pthread_sigmask(SIG_SETMASK, &old_mask, &mask);
  CHECK((sigismember(&mask, SIGPIPE) == 1) == (state != "unblocked"));
  ::sigaction(SIGPIPE, &before, &after);
  CHECK(after.sa_handler == SIG_DFL);
}

TEST_CASE("errors that are known at the call come from the call") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  std::vector<int> errors;
  lock.atomically([&](handle& tx) {
    const auto note = [&](ssize_t result) { errors.push_back(result < 0 ? errno : 0); };
    char letter = 0;
    note(write_text(tx, line.in, "x"));
    note(xcall::read(tx, line.out, &letter, 1));
    note(write_text(tx, -1, "x"));
    note(xcall::send(tx, line.out, "x", 1, 0));
    note(write_text(tx, line.out, "y"));
    note(xcall::write(tx, line.out, &letter, xcall::byte_limit));
  });
  CHECK(errors == std::vector<int>{EBADF, EBADF, EBADF, ENOTSOCK, 0, ENOBUFS});
  CHECK(line.drain() == "y");
}

TEST_CASE("close waits for commit, and a rollback closes a dup") {
  FOR_EACH_BACKEND;
  channel line("pipe");
  const std::size_t before = open_descriptors();
  lock.abandon([&](handle& tx) {
    xcall::close(tx, xcall::dup(tx, line.out));
    xcall::close(tx, line.out);
  });
  CHECK(open_descriptors() == before);
  int error = 0;
  lock.atomically([&, fd = std::exchange(line.out, -1)](handle& tx) {
    lock.abandon([&](handle& child) { xcall::close(child, fd); });
    write_text(tx, fd, "last");
    xcall::close(tx, fd);
    if (write_text(tx, fd, "more") < 0) error = errno;
  });
  CHECK(error == EBADF);
  CHECK(line.drain() == "last");
  CHECK(open_descriptors() == before - 1);
}

TEST_CASE("xcall::ostream formats at once and writes at commit") {
  FOR_EACH_BACKEND;
  std::ostringstream target;
  target << std::hex;
  std::string early;
  lock.atomically([&](handle& tx) {
    xcall::ostream out(tx, target);
    out << 255 << ' ';
    lock.abandon([&](handle&) { out << "child"; });
    xcall::ostream(tx, target) << "second ";
    out << std::dec << std::setw(3) << 10 << std::endl;  // NOLINT(performance-avoid-endl)
    if (tx.status().attempt == 1) tx.restart();
    early = target.str();
  });
  CHECK(early.empty());
  CHECK(target.str() == "ff second  10\n");

  std::ostream broken(nullptr);
  CHECK(late_error_of(
            [&] { lock.atomically([&](handle& tx) { xcall::ostream(tx, broken) << 1; }); }) == EIO);
}

}  // namespace txsync_test::streams::output
