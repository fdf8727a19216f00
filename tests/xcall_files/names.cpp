// Names and opening: what a rollback must spare, and what makes a section exclusive.
#include <sched.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include <array>
#include <filesystem>

#include "support/threads.hpp"
#include "xcall_files/fixtures.hpp"

namespace txsync_test::files::names {
namespace {

struct outcome {
  int error = 0;
  bool is_final = false;

  bool operator==(const outcome&) const = default;
};

std::ostream& operator<<(std::ostream& out, const outcome& seen) {
  return out << "errno " << seen.error << (seen.is_final ? ", final" : ", undone");
}

constexpr outcome undone{0, false};
constexpr outcome committed{0, true};

// Makes the call in a closed child, and then throws from the outermost section.
outcome abandon(any_lock& lock, const request& call) {
  outcome seen;
  long result = -1;
  const body child = [&](section& tx) { seen.error = error_of(result = tx.call(call)); };
  lock.roll_back([&](section& tx) {
    tx.nest(child);
    seen.is_final = tx.is_final();
  });
  if (seen == committed && call.what == verb::open) ::close(static_cast<int>(result));
  return seen;
}

bool exists(const char* path) { return status_of(path).st_nlink != 0; }

// Whether `work` returns true in a child process.
bool holds_in_child(const std::function<bool()>& work) {
  const pid_t child = ::fork();
  if (child == 0) ::_exit(work() ? 0 : 1);
  int status = -1;
  return ::waitpid(child, &status, 0) == child && status == 0;
}

class descriptor_limit {
 public:
  explicit descriptor_limit(rlim_t most) {
    ::getrlimit(RLIMIT_NOFILE, &before_);
    const rlimit lower{(std::min)(most, before_.rlim_max), before_.rlim_max};
    ::setrlimit(RLIMIT_NOFILE, &lower);
  }
  descriptor_limit(const descriptor_limit&) = delete;
  descriptor_limit& operator=(const descriptor_limit&) = delete;
  ~descriptor_limit() { ::setrlimit(RLIMIT_NOFILE, &before_); }

 private:
  rlimit before_{};
};

TEST_CASE("a created log keeps what another process has appended") {
  FOR_EACH_LOCK_IN_SCRATCH();
  bool appended = false;
  const std::function<bool()> append = [] {
    return ::write(open_file("log", O_WRONLY | O_CREAT | O_APPEND).fd, "theirs", 6) == 6;
  };
  lock->roll_back([&](section& tx) {
    tx.open("log", O_WRONLY | O_CREAT | O_APPEND);
    appended = holds_in_child(append);
  });
  CHECK(appended);
  CHECK(contents_of("log") == "theirs");
}

TEST_CASE("a created log stays for a writer that has only opened it") {
  FOR_EACH_LOCK_IN_SCRATCH();
  if (::fcntl(open_file("b", O_RDONLY).fd, F_SETLEASE, F_RDLCK) != 0) {
    WARN("the file system grants no leases");
    return;
  }
  const int exclusively = GENERATE(0, O_EXCL);
  int theirs = -1;
  lock->roll_back([&](section& tx) {
    tx.write(tx.open("log", O_WRONLY | O_CREAT | O_APPEND | exclusively), "ours");
    theirs = ::open("log", O_WRONLY | O_APPEND);
  });
  CHECK(::write(theirs, "theirs", 6) == 6);
  ::close(theirs);
  CHECK(contents_of("log") == (exclusively == 0 ? "theirs" : ""));
}

TEST_CASE("the section's own descriptors do not keep a file that it created") {
  FOR_EACH_LOCK_IN_SCRATCH();
  lock->roll_back([&](section& tx) {
    const int fd = tx.open("n", O_WRONLY | O_CREAT);
    tx.write(fd, "first");
    tx.pwrite(static_cast<int>(tx.call({.what = verb::dup, .fd = fd})), "over", 0);
    tx.open("n", O_RDONLY | O_TRUNC);
    tx.call({.what = verb::close, .fd = fd});
  });
  CHECK(!exists("n"));
}

TEST_CASE("a FIFO is opened once and its input is not lost") {
  FOR_EACH_LOCK_IN_SCRATCH();
  REQUIRE(::mkfifo("fifo", 0600) == 0);
  long sent = 0;
  thread_group writer([&] { sent = ::write(open_file("fifo", O_WRONLY).fd, "data", 4); });
  int fd = -1;
  int opens = 0;
  lock->commit([&](section& tx) {
    fd = tx.open("fifo", opens == 0 ? O_RDONLY : O_RDONLY | O_NONBLOCK);
    if (++opens == 1 && !tx.is_final()) tx.restart();
  });
  writer.join();
  std::array<char, 8> text{};
  CHECK(::read(fd, text.data(), text.size()) == sent);
  ::close(fd);
  CHECK(opens == 1);
  CHECK(std::string(text.data()) == "data");
}

TEST_CASE("only an open that others can notice makes the section exclusive") {
  FOR_EACH_LOCK_IN_SCRATCH();
  REQUIRE(::mkfifo("fifo", 0600) == 0);
  const long descriptors = open_descriptors();
  const auto opening = [&](const char* path, int flags) {
    return abandon(*lock, {.what = verb::open, .path = path, .flags = flags});
  };
  CHECK(opening("fifo", O_RDWR) == committed);
  if (::access("/dev/ptmx", W_OK) == 0) CHECK(opening("/dev/ptmx", O_RDWR | O_NOCTTY) == committed);
  CHECK(opening("/dev/null", O_WRONLY | O_CREAT | O_TRUNC) == undone);
  CHECK(opening("fifo", O_PATH) == undone);
  CHECK(opening("a", ::fcntl(open_file("a", O_RDWR).fd, F_GETFL)) == undone);
  CHECK(opening("fifo", O_RDONLY | O_DIRECTORY) == outcome{ENOTDIR});
  CHECK(opening("fifo", O_RDWR | O_CREAT | O_EXCL) == outcome{EEXIST});
  CHECK(opening("to_a", O_RDONLY | O_NOFOLLOW) == outcome{ELOOP});
  CHECK(open_descriptors() == descriptors);
}

TEST_CASE("an unknown flag makes the section exclusive and gets the kernel's answer") {
  FOR_EACH_LOCK_IN_SCRATCH();
  constexpr int unknown = 1 << 29;
  struct stat status {};
  for (const verb what : {verb::open, verb::unlinkat, verb::linkat, verb::fstatat}) {
    const request call{.what = what,
                       .fd = AT_FDCWD,
                       .path = "missing/x",
                       .other = "n",
                       .flags = unknown,
                       .result = &status};
    const outcome plain{error_of(call_plainly(call)), true};
    CHECK(abandon(*lock, call) == plain);
  }
}

TEST_CASE("an unnamed file is opened undoably and named finally") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("d", O_TMPFILE | O_RDWR);
  if (file.fd < 0) {
    WARN("the file system has no O_TMPFILE");
    return;
  }
  CHECK(abandon(*lock, {.what = verb::open, .path = "d", .flags = O_TMPFILE | O_RDWR}) == undone);
  const std::string path = "/proc/self/fd/" + std::to_string(file.fd);
  request naming{
      .what = verb::linkat, .path = path.c_str(), .other = "n", .flags = AT_SYMLINK_FOLLOW};
  CHECK(abandon(*lock, naming) == committed);
  naming.other = "m";
  CHECK(abandon(*lock, naming) == undone);
  CHECK(status_of("n").st_nlink == 1);

  int error = 0;
  lock->commit([&](section& tx) {
    tx.on_path(verb::unlink, "n");
    error = error_of(tx.call(naming));
  });
  CHECK(error == ENOENT);
}

TEST_CASE("a directory descriptor may be one that the section has opened or closed") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const std::string before = tree();
  const std::string absolute = place.path() + "/b";
  std::array<int, 4> errors{};
  int fd = -1;
  const body child = [&](section& tx) {
    errors[1] =
        error_of(tx.call({.what = verb::symlinkat, .fd = fd, .path = "kept", .other = "c"}));
  };
  lock->roll_back([&](section& tx) {
    fd = tx.open("d", O_RDONLY);
    tx.rename("d", "e");
    errors[0] = error_of(tx.call({.what = verb::unlinkat, .fd = fd, .path = "c"}));
    tx.open_nested(child);
    tx.call({.what = verb::close, .fd = fd});
    errors[2] = error_of(tx.call({.what = verb::mkdirat, .fd = fd, .path = "n"}));
    errors[3] = error_of(tx.call({.what = verb::unlinkat, .fd = fd, .path = absolute.c_str()}));
  });
  CHECK(errors == std::array{0, 0, EBADF, 0});
  CHECK(::unlink("d/kept") == 0);
  CHECK(tree() == before);
}

TEST_CASE("a section changes more directories than it may have descriptors") {
  const lock_kind kind = GENERATE(from_range(every_kind()));
  CAPTURE(kind);
  const scratch place(::access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "");  // a disk takes seconds
  const auto lock = kind.make();
  // The usual limit on one lock, and a low one on the others, which is quicker.
  const int limit = std::string_view(kind.name) == "htm_lock" ? 1024 : 100;
  std::vector<std::array<std::string, 2>> paths;
  paths.reserve(static_cast<std::size_t>(limit) + 76);
  for (int index = 0; index < limit + 76; ++index) {
    paths.push_back({std::to_string(index), std::to_string(index) + "/sub"});
  }
  const long descriptors = open_descriptors();
  const descriptor_limit lowered(static_cast<rlim_t>(limit));
  long failures = 0;
  bool was_final_early = true;
  lock->commit([&](section& tx) {
    for (const auto& [outer, inner] : paths) {
      failures -= tx.on_path(verb::mkdir, outer.c_str());
      failures -= tx.on_path(verb::mkdir, inner.c_str());
      if (outer == "30") was_final_early = tx.is_final();
      failures -= ::close(::open("a", O_RDONLY));
    }
  });
  CHECK(failures == 0);
  CHECK(!was_final_early);
  CHECK(exists(paths.back()[1].c_str()));
  CHECK(open_descriptors() == descriptors);
}

TEST_CASE("a section opens and closes more files than it may have descriptors") {
  FOR_EACH_LOCK_IN_SCRATCH();
  long failures = 0;
  const auto churn = [&](section& tx) {
    failures = 0;
    for (int turn = 0; turn < 100; ++turn) {
      failures -= tx.call({.what = verb::close, .fd = tx.open("a", O_RDONLY)});
    }
  };
  lock->commit(churn);  // UBSan needs two descriptors whenever it first meets a dynamic type
  const descriptor_limit lowered(64);
  lock->commit(churn);
  CHECK(failures == 0);
}

TEST_CASE("a link is followed though its text and its path are too long together") {
  FOR_EACH_LOCK_IN_SCRATCH();
  std::string down;
  std::string up;
  for (int depth = 0; depth < 12; ++depth) {
    down += std::string(200, 'x') + '/';
    up += "../";
  }
  std::filesystem::create_directories(down);
  const std::string link = down + "link";
  const std::string file = down + "file";
  std::filesystem::create_symlink(up + file, link);
  const request creation{.what = verb::open, .path = link.c_str(), .flags = O_RDWR | O_CREAT};
  CHECK(abandon(*lock, creation) == undone);
  CHECK(!exists(file.c_str()));
  put_file(file, "far");
  off_t size = 0;
  lock->commit([&](section& tx) { size = tx.size_of(link.c_str()); });
  CHECK(size == 3);
}

TEST_CASE("a directory that may not be read is removed and replaced") {
  FOR_EACH_LOCK_IN_SCRATCH();
  REQUIRE(::chmod(".", 0777) == 0);
  CHECK(holds_in_child([&] {
    // Permissions do not bind root, unless it has no other user to become.
    if (::geteuid() == 0 && ::setuid(65534) != 0) return true;
    return ::mkdir("p", 0300) == 0 && ::mkdir("q", 0300) == 0 && ::mkdir("n", 0700) == 0 &&
           abandon(*lock, {.what = verb::rmdir, .path = "p"}) == committed &&
           abandon(*lock, {.what = verb::rename, .path = "n", .other = "q"}) == committed;
  }));
  CHECK(!exists("p"));
  CHECK(!exists("n"));
}

TEST_CASE("no directory is moved below one that may yet be moved back into it") {
  const scratch place;
  std::filesystem::create_directories("d/inner/deep");
  const open_file deep("d/inner/deep", O_PATH);
  flag moved;
  flag trying;
  int error = 0;
  thread_group other([&] {
    moved.wait();
    make_htm_lock()->commit([&](section& tx) {
      trying.set();
      error = error_of(tx.call({.what = verb::renameat,
                                .fd = AT_FDCWD,
                                .path = "d",
                                .other = "n",
                                .other_fd = deep.fd}));
    });
  });
  const open_file outer("d", O_PATH);
  make_htm_lock()->roll_back([&](section& tx) {
    tx.call({.what = verb::renameat, .fd = outer.fd, .path = "inner", .other = "out"});
    moved.set();
    trying.wait();
    std::this_thread::sleep_for(3ms);
  });
  other.join();
  CHECK(error == EINVAL);
  CHECK(exists("d/inner/deep"));
}

TEST_CASE("a directory in an overlay's lower layer is removed and replaced") {
  FOR_EACH_LOCK_IN_SCRATCH();
  for (const char* each : {"low/p", "low/q", "low/r", "up", "work", "both"}) {
    std::filesystem::create_directories(each);
  }
  const auto mounts = [] {
    return ::unshare(CLONE_NEWNS) == 0 &&
           ::mount("none", "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0 &&
           ::mount("overlay", "both", "overlay", 0,
                   "lowerdir=low,upperdir=up,workdir=work,redirect_dir=off") == 0;
  };
  if (!holds_in_child(mounts)) {
    WARN("no overlay can be mounted");
    return;
  }
  CHECK(holds_in_child([&] {
    return mounts() && ::mkdir("both/n", 0700) == 0 &&
           abandon(*lock, {.what = verb::rename, .path = "both/r", .other = "both/n"}) ==
               outcome{EXDEV} &&
           abandon(*lock, {.what = verb::rmdir, .path = "both/p"}) == committed &&
           abandon(*lock, {.what = verb::rename, .path = "both/n", .other = "both/q"}) ==
               committed &&
           abandon(*lock, {.what = verb::creat, .path = "both/new"}) == undone &&
           std::distance(std::filesystem::directory_iterator("both"), {}) == 2 && exists("both/q");
  }));
}

}  // namespace
}  // namespace txsync_test::files::names
