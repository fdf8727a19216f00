// What random calls on one thread do not reach.
#include <txsync/xcall.hpp>

#include <array>
#include <filesystem>

#include "xcall_files/fixtures.hpp"

namespace txsync_test::files::cases {
namespace {

// Permissions do not bind root, so root acts as another user while this lives.
class unprivileged {
 public:
  unprivileged() {
    if (was_root_ && ::seteuid(65534) != 0) throw std::system_error(errno, std::generic_category());
  }
  unprivileged(const unprivileged&) = delete;
  unprivileged& operator=(const unprivileged&) = delete;
  ~unprivileged() {
    if (was_root_ && ::seteuid(0) != 0) std::abort();
  }

 private:
  bool was_root_ = ::geteuid() == 0;
};

TEST_CASE("a dup and a second open both see a write and only the dup shares the offset") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR);
  std::string through_copy;
  std::string through_second;
  lock->roll_back([&](section& tx) {
    const auto copy = static_cast<int>(tx.call({.what = verb::dup, .fd = file.fd}));
    const int second = tx.open("twin", O_RDONLY);
    tx.write(file.fd, "abc");
    tx.pwrite(file.fd, "d", 3);
    through_copy = tx.read(copy, 3);
    through_second = tx.read(second, 5);
  });
  CHECK(through_copy == "d45");
  CHECK(through_second == "abcd4");
  CHECK(file.offset() == 0);
  CHECK(contents_of("a") == "0123456789");
}

TEST_CASE("a rename over a file in another directory is rolled back without a trace") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const std::string before = tree();
  off_t size = 0;
  lock->roll_back([&](section& tx) {
    tx.rename("a", "d/c");
    size = tx.size_of("d/c");
  });
  CHECK(size == 10);
  CHECK(tree() == before);
}

TEST_CASE("a rename across file systems fails with EXDEV and changes nothing") {
  const lock_kind kind = GENERATE(from_range(every_kind()));
  CAPTURE(kind);
  const scratch place;
  const auto lock = kind.make();
  if (::access("/dev/shm", W_OK) != 0 || status_of("/dev/shm/.").st_dev == status_of(".").st_dev) {
    WARN("no second file system to rename to");
    return;
  }
  const scratch other("/dev/shm");
  const std::string before = tree(true, place.path()) + tree();
  const std::string source = place.path() + "/a";
  std::array<int, 3> errors{};
  lock->commit([&](section& tx) {
    errors = {error_of(tx.rename(source.c_str(), "b")), error_of(tx.rename(source.c_str(), "n")),
              error_of(tx.rename(source.c_str(), "d"))};
  });
  CHECK(errors == std::array{EXDEV, EXDEV, EXDEV});
  CHECK(tree(true, place.path()) + tree() == before);
}

TEST_CASE("a directory of many files is emptied and replaced with few descriptors") {
  const scratch place;
  const auto lock = make_htm_lock();
  std::vector<std::string> paths{"d/c"};
  for (int index = 0; index < 300; ++index) {
    put_file(paths.emplace_back("d/" + std::to_string(index)), "x");
  }
  const std::string before = tree();
  const long descriptors = open_descriptors();
  long failures = 0;
  long extra = 0;
  const body work = [&](section& tx) {
    for (const std::string& path : paths) failures -= tx.on_path(verb::unlink, path.c_str());
    failures -= tx.on_path(verb::rmdir, "d");
    failures -= tx.on_path(verb::mkdir, "d");
    extra = open_descriptors() - descriptors;
  };
  lock->roll_back(work);
  CHECK(tree() == before);
  lock->commit(work);
  CHECK(failures == 0);
  CHECK(extra == 2);
  CHECK(std::filesystem::is_empty("d"));
  CHECK(tree().find(".txsync") == std::string::npos);
}

TEST_CASE("a rollback finds its names after chdir") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const std::string before = tree();
  int error = 0;
  lock->roll_back([&](section& tx) {
    tx.on_path(verb::unlink, "a");
    tx.on_path(verb::creat, "n");
    std::filesystem::current_path("empty");
    tx.on_path(verb::rmdir, "../empty");
    error = error_of(tx.on_path(verb::creat, "x"));
  });
  std::filesystem::current_path(place.path());
  CHECK(error == ENOENT);
  CHECK(tree() == before);
}

TEST_CASE("what may not be read fails cleanly when it would have to be saved") {
  const unprivileged user;
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_WRONLY);
  ::chmod("a", 0200);
  std::array<int, 5> errors{};
  lock->commit([&](section& tx) {
    errors = {error_of(tx.write(file.fd, "x")), error_of(tx.truncate(file.fd, 1)),
              error_of(tx.on_path(verb::creat, "a")), error_of(tx.pwrite(file.fd, "+", 10))};
    tx.become_exclusive();
    errors.back() = error_of(tx.write(file.fd, "y"));
  });
  ::chmod("a", 0600);
  CHECK(errors == std::array{EACCES, EACCES, EACCES, 0, 0});
  CHECK(contents_of("a") == "y123456789+");
}

TEST_CASE("a directory that may not be written refuses changes at once") {
  const unprivileged user;
  FOR_EACH_LOCK_IN_SCRATCH();
  const std::string before = tree();
  const mode_t mode = status_of("d").st_mode;
  ::chmod("d", 0500);
  std::array<int, 4> errors{};
  lock->commit([&](section& tx) {
    errors = {error_of(tx.on_path(verb::unlink, "d/c")), error_of(tx.rename("a", "d/c")),
              error_of(tx.rename("d/c", "b")), error_of(tx.on_path(verb::creat, "dangling"))};
  });
  ::chmod("d", mode);
  CHECK(errors == std::array{EACCES, EACCES, EACCES, EACCES});
  CHECK(tree() == before);
}

TEST_CASE("a rollback restores the set-user-ID bit that a write cleared") {
  const unprivileged user;
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("b", O_RDWR);
  ::chmod("b", 04700);
  mode_t inside = 0;
  lock->roll_back([&](section& tx) {
    tx.write(file.fd, "x");
    inside = status_of("b").st_mode;
  });
  CHECK(inside == (S_IFREG | 0700));
  CHECK(status_of("b").st_mode == (S_IFREG | 04700));
}

TEST_CASE("holes do not count against the limit and come back as holes") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const auto far = static_cast<off_t>(3 * txsync::xcall::byte_limit);
  const open_file file("a", O_RDWR);
  REQUIRE(::pwrite(file.fd, "far", 3, far) == 3);
  REQUIRE(::ftruncate(file.fd, 2 * far) == 0);
  const open_file cutter("a", GENERATE(O_RDWR, O_WRONLY | O_APPEND));
  long result = -1;
  int error = 0;
  lock->roll_back([&](section& tx) {
    // The limit is checked before the buffer is read.
    error = error_of(tx.call(
        {.what = verb::write, .fd = file.fd, .other = "", .size = txsync::xcall::byte_limit + 1}));
    result = tx.truncate(cutter.fd, 2);
  });
  CHECK(error == ENOBUFS);
  CHECK(result == 0);
  CHECK(cutter.offset() == 0);
  CHECK(status_of("a").st_size == 2 * far);
  CHECK(status_of("a").st_blocks < 1 << 16);
  std::array<char, 16> text{};
  CHECK(::pread(file.fd, text.data(), 10, 0) + ::pread(file.fd, &text[10], 3, far) == 13);
  CHECK(std::string(text.data()) == "0123456789far");
}

TEST_CASE("an overwrite through O_DIRECT is undone") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR | O_DIRECT);
  if (file.fd < 0) {
    WARN("the file system has no O_DIRECT");
    return;
  }
  alignas(4096) static constexpr std::array<char, 4096> block{};
  long result = 0;
  lock->roll_back([&](section& tx) {
    result = tx.call({.what = verb::write, .fd = file.fd, .other = block.data(), .size = 4096});
  });
  CHECK(result == 4096);
  CHECK(contents_of("a") == "0123456789");
  CHECK((::fcntl(file.fd, F_GETFL) & O_DIRECT) != 0);
}

TEST_CASE("open follows a link in proc to a file without a name") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("d/c", O_RDONLY);
  std::filesystem::remove_all("d");
  const std::string link = "/proc/self/fd/" + std::to_string(file.fd);
  const int lowest = open_file("a", O_RDONLY).fd;
  int opened = -1;
  off_t size = -1;
  lock->roll_back([&](section& tx) {
    tx.on_path(verb::unlink, "b");
    opened = tx.open(link.c_str(), O_WRONLY | O_CREAT | O_TRUNC);
    size = tx.size_of(link.c_str());
  });
  CHECK(opened == lowest);
  CHECK(size == 0);
  CHECK(contents_of(link) == "charlie");
}

TEST_CASE("bad paths and pipes fail as they do plainly") {
  FOR_EACH_LOCK_IN_SCRATCH();
  std::array<int, 2> ends{};
  REQUIRE(::pipe(ends.data()) == 0);
  const std::string long_name(300, 'x');
  const std::string long_path(5000, '/');
  std::vector<request> calls;
  for (const verb what : {verb::creat, verb::unlink, verb::mkdir, verb::rmdir, verb::rename}) {
    for (const auto* path : {&long_name, &long_path}) {
      calls.push_back({.what = what, .path = path->c_str(), .other = "n"});
    }
  }
  for (const verb what : {verb::pread, verb::pwrite, verb::lseek, verb::ftruncate, verb::fsync}) {
    for (const int fd : {ends[1], -1}) calls.push_back({.what = what, .fd = fd});
  }
  for (const request& call : calls) {
    int error = 0;
    lock->commit([&](section& tx) { error = error_of(tx.call(call)); });
    CAPTURE(call.what, call.fd);
    CHECK(error != 0);
    CHECK(error == error_of(call_plainly(call)));
  }
  for (const int fd : ends) ::close(fd);
}

TEST_CASE("the calls of an open child survive the rollback of its parent") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR);
  const body child = [&](section& tx) {
    tx.write(file.fd, "kept");
    tx.on_path(verb::unlink, "d/c");
  };
  lock->roll_back([&](section& tx) {
    tx.on_path(verb::creat, "d/n");
    tx.open_nested(child);
    tx.write(file.fd, "lost");
  });
  CHECK(contents_of("a") == "kept456789");
  CHECK(file.offset() == 4);
  CHECK(std::filesystem::is_empty("d"));
}

TEST_CASE("a write is undone where an open child has moved the offset to") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR);
  const body child = [&](section& tx) {
    tx.call({.what = verb::lseek, .fd = file.fd, .flags = SEEK_SET, .offset = 6});
  };
  lock->roll_back([&](section& tx) {
    tx.write(file.fd, "AA");
    tx.open_nested(child);
    tx.write(file.fd, "BB");
  });
  CHECK(contents_of("a") == "0123456789");
}

TEST_CASE("becoming exclusive settles earlier calls and later children still roll back") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR);
  const body child = [&](section& tx) {
    tx.write(file.fd, "lost across the end");
    throw failure{};
  };
  bool emptied = false;
  lock->commit([&](section& tx) {
    tx.on_path(verb::unlink, "d/c");
    tx.write(file.fd, "x");
    tx.become_exclusive();
    emptied = std::filesystem::is_empty("d") && ::write(file.fd, "y", 1) == 1;
    fails([&] { tx.nest(child); });
  });
  CHECK(emptied);
  CHECK(contents_of("a") == "xy23456789");
  CHECK(file.offset() == 2);
}

}  // namespace
}  // namespace txsync_test::files::cases
