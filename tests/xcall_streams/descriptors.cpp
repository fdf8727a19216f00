// Descriptors that a section closes, opens or duplicates, or that share one object.
#include <cstdlib>

#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::descriptors {

// An unused name, in a directory of its own.
struct scratch_name {
  scratch_name() {
    REQUIRE(::mkdtemp(folder.data()) != nullptr);
    path = folder + "/name";
  }
  scratch_name(const scratch_name&) = delete;
  scratch_name& operator=(const scratch_name&) = delete;
  ~scratch_name() {
    ::unlink(path.c_str());
    ::rmdir(folder.c_str());
  }

  std::string folder = "/tmp/txsync-name-XXXXXX";
  std::string path;
};

TEST_CASE("a read sees the end of file that the section's own close makes") {
  FOR_EACH_BACKEND;
  channel line(GENERATE("pipe", "socket"));
  std::string got = "nothing yet";
  lock.atomically([&, out = std::exchange(line.out, -1)](handle& tx) {
    xcall::close(tx, out);
    got = read_text(tx, line.in);
  });
  CHECK(got.empty());
}

TEST_CASE("a pipe's write end cannot read what was given back") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  line.put("abc");
  lock.abandon([&](handle& tx) { read_text(tx, line.in); });
  REQUIRE(read_text(lock, line.out) == failure(EBADF));
  CHECK(read_text(lock, line.in) == "abc");
}

TEST_CASE("a read of an eventfd is final, so its duplicates agree") {
  FOR_EACH_BACKEND;
  const int counter = ::eventfd(5, EFD_NONBLOCK);
  const int twin = ::dup(counter);
  std::string got;
  lock.abandon([&](handle& tx) { got = read_text(tx, twin, 8); });
  CHECK(got.size() == 8);
  CHECK(read_text(lock, counter, 8) == failure(EAGAIN));
  CHECK(read_text(lock, twin, 8) == failure(EAGAIN));
  ::close(twin);
  ::close(counter);
}

TEST_CASE("input from a FIFO that the section opened is not lost to a restart") {
  FOR_EACH_BACKEND;
  const bool through_copy = GENERATE(false, true);
  const scratch_name fifo;
  REQUIRE(::mkfifo(fifo.path.c_str(), 0600) == 0);
  const int writer = ::open(fifo.path.c_str(), O_RDWR);
  REQUIRE(::write(writer, "data", 4) == 4);
  std::string got;
  bool is_final = false;
  lock.atomically([&](handle& tx) {
    xcall::defer(tx, [&] { is_final = true; });
    const int fd = xcall::open(tx, fifo.path.c_str(), O_RDONLY | O_NONBLOCK);
    const int copy = xcall::dup(tx, fd);
    got = read_text(tx, through_copy ? copy : fd);
    if (tx.status().attempt == 1 && !is_final) tx.restart();
    xcall::close(tx, copy);
    xcall::close(tx, fd);
  });
  CHECK(got == "data");
  ::close(writer);
}

TEST_CASE("a read through the section's own dup wakes though the number is reused") {
  FOR_EACH_BACKEND;
  const channel line("pipe");
  const channel silent("pipe");
  int usurper = -1;
  flag reused;
  const thread_group writer([&] {
    reused.wait();
    linger();
    line.put("x");
  });
  std::string got;
  lock.atomically([&](handle& tx) {
    xcall::compensate(tx, [&] {
      if (usurper < 0) usurper = ::dup(silent.in);
      reused.set();
    });
    const int copy = xcall::dup(tx, line.in);
    got = read_text(tx, copy);
    xcall::close(tx, copy);
  });
  CHECK(got == "x");
  ::close(usurper);
}

TEST_CASE("an open child may not close what a revocable ancestor has used") {
  FOR_EACH_BACKEND;
  const scratch_name file;
  const int fd = ::open(file.path.c_str(), O_RDWR | O_CREAT, 0600);
  const auto close_in_child = [](handle& tx, int number) {
    tx.open_nested([number](handle& child) { xcall::close(child, number); });
  };
  const body written = [&](handle& tx) {
    write_text(tx, fd, "AA");
    close_in_child(tx, fd);
  };
  const body opened = [&](handle& tx) {
    close_in_child(tx, xcall::open(tx, file.path.c_str(), O_RDONLY));
  };
  CHECK_THROWS_AS(lock.atomically(written), txsync::usage_error);
  CHECK_THROWS_AS(lock.atomically(opened), txsync::usage_error);
  CHECK(::lseek(fd, 0, SEEK_END) == 0);
  lock.atomically([&, unused = ::dup(fd)](handle& tx) { close_in_child(tx, unused); });
  lock.exclusively(written);
  CHECK(::fcntl(fd, F_GETFD) == -1);
}

TEST_CASE("an exclusive rename claims again the name that it gave up while it waited") {
  const scratch_name from;
  const scratch_name to;
  ::close(::creat(from.path.c_str(), 0600));
  flag target_held;
  flag source_hidden;
  const thread_group holder([&] {
    make_lock("htm")->atomically([&](handle& tx) {
      struct stat status {};
      xcall::stat(tx, to.path.c_str(), &status);
      target_held.set();
      source_hidden.wait();
    });
  });
  flag source_held;
  const thread_group remover([&] {
    source_held.wait();
    make_lock("htm")->abandon([&](handle& tx) {
      xcall::unlink(tx, from.path.c_str());
      source_hidden.set();
      std::this_thread::sleep_for(std::chrono::milliseconds(200));
    });
  });
  target_held.wait();
  int result = -1;
  make_lock("htm")->exclusively([&](handle& tx) {
    struct stat status {};
    xcall::stat(tx, from.path.c_str(), &status);
    source_held.set();
    result = xcall::rename(tx, from.path.c_str(), to.path.c_str());
  });
  CHECK(result == 0);
}

TEST_CASE("an O_PATH descriptor of a socket can be closed, and transfers nothing") {
  FOR_EACH_BACKEND;
  const scratch_name name;
  REQUIRE(::mknod(name.path.c_str(), S_IFSOCK | 0600, 0) == 0);
  const int fd = ::open(name.path.c_str(), O_PATH);
  CHECK(read_text(lock, fd) == failure(EBADF));
  int error = 0;
  lock.atomically([&](handle& tx) {
    if (write_text(tx, fd, "x") < 0) error = errno;
    xcall::close(tx, fd);
  });
  CHECK(error == EBADF);
  CHECK(::fcntl(fd, F_GETFD) == -1);
}

}  // namespace txsync_test::streams::descriptors
