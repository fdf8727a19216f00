// A rollback keeps the process's record locks.
#include "xcall_streams/fixtures.hpp"

namespace txsync_test::streams::record_locks {

struct flock one_byte(short type, off_t at) {
  struct flock range {};
  range.l_type = type;
  range.l_start = at;
  range.l_len = 1;
  return range;
}

// An unnamed file. Locks through `rival` have another owner, as another process's would.
struct shared_file {
  shared_file() = default;
  shared_file(const shared_file&) = delete;
  shared_file& operator=(const shared_file&) = delete;
  ~shared_file() {
    ::close(rival);
    static_cast<void>(std::fclose(stream));
    txsync::detail::kept_descriptors().sweep();
  }

  void set(short type, off_t at) const {
    struct flock range = one_byte(type, at);
    REQUIRE(::fcntl(fd, F_SETLK, &range) == 0);
  }
  void set_as_rival(short type, off_t at) const {
    struct flock range = one_byte(type, at);
    REQUIRE(::fcntl(rival, F_OFD_SETLK, &range) == 0);
  }
  [[nodiscard]] bool is_locked(off_t at) const {
    struct flock range = one_byte(F_WRLCK, at);
    return ::fcntl(rival, F_OFD_GETLK, &range) == 0 && range.l_type != F_UNLCK;
  }

  std::FILE* stream = std::tmpfile();
  int fd = fileno(stream);
  std::string path = "/proc/self/fd/" + std::to_string(fd);
  int rival = ::open(path.c_str(), O_RDWR);
};

TEST_CASE("undoing open or dup keeps record locks, and the descriptor goes after them") {
  FOR_EACH_BACKEND;
  const bool opens = GENERATE(true, false);
  const int rival_at = GENERATE(-1, 2, 5, 8);
  CAPTURE(opens, rival_at);
  const shared_file file;
  // The kernel names the older lock first.
  if (rival_at >= 0) file.set_as_rival(rival_at == 5 ? F_RDLCK : F_WRLCK, rival_at);
  file.set(F_RDLCK, 5);
  int made = -1;
  lock.abandon([&](handle& tx) {
    made = opens ? xcall::open(tx, file.path.c_str(), O_RDONLY) : xcall::dup(tx, file.fd);
  });
  CHECK(file.is_locked(5));
  CHECK(::fcntl(made, F_GETFD) == FD_CLOEXEC);

  file.set(F_UNLCK, 5);
  file.set_as_rival(F_UNLCK, 5);
  lock.abandon([&](handle& tx) { xcall::dup(tx, file.fd); });
  CHECK(::fcntl(made, F_GETFD) == -1);
}

TEST_CASE("rolled-back copies of a locked file are bounded, and an xCall's close ends them") {
  FOR_EACH_BACKEND;
  const shared_file file;
  const std::size_t before = open_descriptors();
  file.set(F_WRLCK, 0);
  int copy = -1;
  lock.atomically([&](handle& tx) {
    copy = xcall::dup(tx, file.fd);
    if (tx.status().attempt < 20 && !txsync::detail::section_of(tx).irrevocable) tx.restart();
  });
  CHECK(file.is_locked(0));
  CHECK(open_descriptors() == before + 1 + txsync::detail::kept_descriptor_list::most_for_a_file);
  lock.atomically([&](handle& tx) { xcall::close(tx, copy); });
  CHECK(open_descriptors() == before);
}

TEST_CASE("a kept descriptor's number is left alone once the program has reused it") {
  FOR_EACH_BACKEND;
  const shared_file file;
  const channel other("pipe");
  file.set(F_WRLCK, 0);
  int copy = -1;
  lock.abandon([&](handle& tx) { copy = xcall::dup(tx, file.fd); });
  REQUIRE(::dup2(other.in, copy) == copy);
  lock.abandon([&](handle& tx) { xcall::dup(tx, file.fd); });
  CHECK(::close(copy) == 0);
}

TEST_CASE("opening or overwriting a locked file many times keeps the lock, and few descriptors") {
  FOR_EACH_BACKEND;
  const int call = GENERATE(0, 1, 2);
  CAPTURE(call);
  const shared_file file;
  const int writer = ::open(file.path.c_str(), O_WRONLY | (call == 2 ? O_APPEND : 0));
  file.set(F_WRLCK, 0);
  const std::size_t before = open_descriptors();
  int opened = -1;
  for (int round = 0; round < 20 && opened < 0; ++round) {
    REQUIRE(::write(file.fd, "old", 3) == 3);
    lock.abandon([&](handle& tx) {
      const int made = call == 0 ? xcall::open(tx, file.path.c_str(), O_RDONLY) : -1;
      if (call == 1) xcall::pwrite(tx, writer, "new", 3, 0);
      if (call == 2) xcall::ftruncate(tx, writer, 1);
      if (txsync::detail::section_of(tx).irrevocable) opened = made;
    });
  }
  CHECK(file.is_locked(0));
  CHECK(open_descriptors() <= before + 1 + txsync::detail::kept_descriptor_list::most_for_a_file);
  close_plainly(opened);
  ::close(writer);
}

}  // namespace txsync_test::streams::record_locks
