// A fault at each system call in turn. suite.cmake has the linker send the calls through here.
#include <txsync/txsync.hpp>

#include <sys/vfs.h>

#include <cstdarg>
#include <cstdio>
#include <string_view>

#include "xcall_files/script.hpp"

namespace txsync_test::files::faults {
namespace {

constexpr int short_count = -1;

struct plan {
  long countdown = -1;  // the calls to let through first
  int error = 0;
  std::string_view only{};  // counts just the calls of this name
  bool cannot_exchange = false;
  const char* hit = nullptr;
  void (*before_move)() = nullptr;  // stands for another process
};

thread_local plan planned;

bool is_due(const char* name) {
  if (planned.countdown < 0 || (!planned.only.empty() && planned.only != name)) return false;
  if (planned.countdown-- != 0) return false;
  planned.hit = name;
  return true;
}

bool fails_now(const char* name) {
  if (planned.error == short_count || !is_due(name)) return false;
  errno = planned.error;
  return true;
}

std::size_t shortened(const char* name, std::size_t size) {
  return planned.error == short_count && size > 1 && is_due(name) ? size / 2 : size;
}

}  // namespace

// NOLINTBEGIN(readability-identifier-naming, bugprone-macro-parentheses): the linker's names
#define WRAP(type, name, parameters, arguments) \
  type __real_##name parameters;                \
  type __wrap_##name parameters { return fails_now(#name) ? -1 : __real_##name arguments; }

extern "C" {
// clang-format off
WRAP(int, dup, (int fd), (fd))
WRAP(int, fchmod, (int fd, mode_t mode), (fd, mode))
WRAP(int, fstat, (int fd, struct stat* to), (fd, to))
WRAP(int, fstatat, (int at, const char* path, struct stat* to, int how), (at, path, to, how))
WRAP(int, fstatfs, (int fd, struct statfs* to), (fd, to))
WRAP(int, ftruncate, (int fd, off_t length), (fd, length))
WRAP(ssize_t, getdents64, (int fd, void* to, size_t size), (fd, to, size))
WRAP(int, linkat, (int from_at, const char* from, int to_at, const char* to, int how), (from_at, from, to_at, to, how))
WRAP(off_t, lseek, (int fd, off_t offset, int whence), (fd, offset, whence))
WRAP(int, mkdirat, (int at, const char* path, mode_t mode), (at, path, mode))
WRAP(ssize_t, pread, (int fd, void* to, size_t size, off_t at), (fd, to, shortened("pread", size), at))
WRAP(ssize_t, pwrite, (int fd, const void* from, size_t size, off_t at), (fd, from, shortened("pwrite", size), at))
WRAP(ssize_t, read, (int fd, void* to, size_t size), (fd, to, shortened("read", size)))
WRAP(ssize_t, readlinkat, (int at, const char* path, char* to, size_t size), (at, path, to, size))
WRAP(int, statx, (int at, const char* path, int how, unsigned mask, void* to), (at, path, how, mask, to))
WRAP(int, symlinkat, (const char* text, int at, const char* path), (text, at, path))
WRAP(int, unlinkat, (int at, const char* path, int how), (at, path, how))
WRAP(ssize_t, write, (int fd, const void* from, size_t size), (fd, from, shortened("write", size)))
// clang-format on

// Only a trace can tell whether a sync has reached the disk, so under a plan none waits for that.
int __real_fsync(int fd);
int __wrap_fsync(int fd) {
  if (planned.error == 0) return __real_fsync(fd);
  return fails_now("fsync") ? -1 : 0;
}

int __real_fdatasync(int fd);
int __wrap_fdatasync(int fd) {
  if (planned.error == 0) return __real_fdatasync(fd);
  return fails_now("fdatasync") ? -1 : 0;
}

// Linux frees the descriptor whatever close reports.
int __real_close(int fd);
int __wrap_close(int fd) {
  const int result = __real_close(fd);
  return fails_now("close") ? -1 : result;
}

int __real_open(const char* path, int flags, ...);
int __wrap_open(const char* path, int flags, ...) {
  std::va_list rest;
  va_start(rest, flags);
  const mode_t mode = takes_mode(flags) ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return fails_now("open") ? -1 : __real_open(path, flags, mode);
}

int __real_openat(int at, const char* path, int flags, ...);
int __wrap_openat(int at, const char* path, int flags, ...) {
  std::va_list rest;
  va_start(rest, flags);
  const mode_t mode = takes_mode(flags) ? va_arg(rest, mode_t) : 0;
  va_end(rest);
  return fails_now("openat") ? -1 : __real_openat(at, path, flags, mode);
}

int __real_fcntl(int fd, int command, ...);
int __wrap_fcntl(int fd, int command, ...) {
  std::va_list rest;
  va_start(rest, command);
  // A number or a pointer; the C library reads either like this.
  void* const argument = command == F_GETFL ? nullptr : va_arg(rest, void*);
  va_end(rest);
  return fails_now("fcntl") ? -1 : __real_fcntl(fd, command, argument);
}

int __real_renameat2(int from_at, const char* from, int to_at, const char* to, unsigned how);
int __wrap_renameat2(int from_at, const char* from, int to_at, const char* to, unsigned how) {
  if (planned.before_move) planned.before_move();
  if (planned.cannot_exchange && how != 0) {
    errno = EINVAL;
    return -1;
  }
  return fails_now("renameat2") ? -1 : __real_renameat2(from_at, from, to_at, to, how);
}
}
#undef WRAP
// NOLINTEND(readability-identifier-naming, bugprone-macro-parentheses)

namespace {

// Carries out `work` under the plan, and returns the name of the call that it hit, if any.
const char* with_fault(const plan& fault, const std::function<void()>& work) {
  struct disarming {
    ~disarming() { planned = {}; }
  } guard;
  planned = fault;
  work();
  return planned.hit;
}

std::vector<step> every_call() {
  using enum verb;
  return {{{.what = read, .fd = 0, .size = 4}},
          {{.what = write, .fd = 0, .other = "across the end", .size = 14}},
          {{.what = pwrite, .fd = 1, .other = "blind", .offset = 1, .size = 5}},
          {{.what = write, .fd = 2, .other = "appended", .size = 8}},
          {{.what = ftruncate, .fd = 2, .offset = 2}},
          {{.what = ftruncate, .fd = 0, .offset = 70'000}},
          {{.what = ftruncate, .fd = 0, .offset = 12}},
          {{.what = lseek, .fd = 4, .flags = SEEK_END, .offset = -3}},
          {{.what = pread, .fd = 3, .offset = 1, .size = 4}},
          {{.what = fstat, .fd = 3}},
          {{.what = dup, .fd = 3}, 4},
          {{.what = close, .fd = 3}},
          {{.what = creat, .path = "dangling"}, 3},
          {{.what = open, .path = "to_d/c", .flags = O_WRONLY | O_TRUNC}, 5},
          {{.what = rename, .path = "b", .other = "d/c"}},
          {{.what = unlink, .path = "twin"}},
          {{.what = mkdir, .path = "n"}},
          {{.what = rename, .path = "n", .other = "empty"}},
          {{.what = rmdir, .path = "empty"}},
          {{.what = rename, .path = "d", .other = "e"}},
          {{.what = stat, .path = "to_a"}},
          {{.what = fsync, .fd = 5}}};  // last, since a change after it may make the section final
}

std::vector<step> every_link_and_at_call() {
  using enum verb;
  return {{{.what = link, .path = "a", .other = "third"}},
          {{.what = symlink, .path = "to_b", .other = "b"}},
          {{.what = readlink, .path = "to_a", .size = 8}},
          {{.what = lstat, .path = "to_a"}},
          {{.what = openat, .fd = 6, .path = "log", .flags = O_WRONLY | O_CREAT}, 3},
          {{.what = openat, .fd = 6, .path = "c", .flags = O_RDONLY | O_TRUNC}, 4},
          {{.what = mkdirat, .fd = 6, .path = "n"}},
          {{.what = linkat,
            .fd = 6,
            .path = "../to_a",
            .other = "x",
            .flags = AT_SYMLINK_FOLLOW,
            .other_fd = 6}},
          {{.what = symlinkat, .fd = 6, .path = "to_c", .other = "c"}},
          {{.what = readlinkat, .fd = 6, .path = "../to_d", .size = 8}},
          {{.what = renameat, .fd = 6, .path = "c", .other = "b"}},
          {{.what = renameat, .fd = 6, .path = "n", .other = "m"}},
          {{.what = unlinkat, .fd = 6, .path = "../empty", .flags = AT_REMOVEDIR}},
          {{.what = fstatat, .fd = 7, .flags = AT_EMPTY_PATH}}};
}

std::vector<step> every_call_after_an_append() {
  using enum verb;
  return {{{.what = open, .path = "b", .flags = O_RDWR}, 4},
          {{.what = write, .fd = 2, .other = "first", .size = 5}},
          {{.what = read, .fd = 4, .size = 7}},
          {{.what = pwrite, .fd = 2, .other = "second", .size = 6}},
          {{.what = lseek, .fd = 2, .flags = SEEK_END, .offset = -8}},
          {{.what = pread, .fd = 2, .offset = 3, .size = 9}},
          {{.what = pwrite, .fd = 4, .other = "BR", .size = 2}},
          {{.what = write, .fd = 4, .other = "over both", .size = 9}},
          {{.what = write, .fd = 2, .other = "third", .size = 5}},
          {{.what = open, .path = "b", .flags = O_WRONLY | O_TRUNC}, 1},
          {{.what = open, .path = "log", .flags = O_WRONLY | O_CREAT | O_APPEND}, 3},
          {{.what = write, .fd = 3, .other = "record", .size = 6}},
          {{.what = write, .fd = 5, .other = "fourth", .size = 6}},
          {{.what = stat, .path = "log"}},
          {{.what = lseek, .fd = 5, .flags = SEEK_CUR}},
          {{.what = rename, .path = "log", .other = "old"}},
          {{.what = fdatasync, .fd = 0}},
          {{.what = fdatasync, .fd = 3}},
          {{.what = fsync, .fd = 5}},
          {{.what = close, .fd = 3}}};
}

// The state after plain calls that do just what `results` says the section's calls did.
std::string state_after(std::vector<step> steps, const std::vector<long>& results) {
  const scratch place(memory_directory());
  player world;
  for (std::size_t index = 0; index < steps.size(); ++index) {
    const verb what = steps[index].call.what;
    if (results.at(index) < 0 || what == verb::fsync || what == verb::fdatasync) continue;
    if (steps[index].call.size != 0) steps[index].call.size = static_cast<size_t>(results[index]);
    world.play(steps[index], nullptr);
  }
  return world.state(false);
}

TEST_CASE("a fault at any system call leaves the outcome whole or is reported") {
  using sweep = std::pair<int, std::vector<step> (*)()>;
  const sweep chosen = GENERATE(
      sweep{EINTR, every_call}, sweep{short_count, every_call}, sweep{ENOSPC, every_call},
      sweep{EIO, every_call}, sweep{EMFILE, every_call}, sweep{EIO, every_link_and_at_call},
      sweep{EINTR, every_call_after_an_append}, sweep{short_count, every_call_after_an_append},
      sweep{EIO, every_call_after_an_append});
  const int error = chosen.first;
  const bool commits = GENERATE(true, false);
  const std::vector<step> steps = chosen.second();
  const std::vector<lock_kind> kinds = every_kind();
  long turn = 0;
  long reports = 0;
  for (;; ++turn) {
    const auto lock = kinds.at(static_cast<std::size_t>(turn) % kinds.size()).make();
    std::vector<long> results;
    std::error_code late;
    std::string expected;
    std::string state;
    const char* hit = nullptr;
    bool is_final = commits;  // or a step that only an undo needs has failed
    {
      const scratch place(memory_directory());
      player world;
      const player::memory start = world.now;
      if (!commits) expected = world.state(true);
      const body work = [&](section& tx) {
        tx.late = &late;
        for (const step& each : steps) results.push_back(world.play(each, &tx));
        is_final = is_final || tx.is_final();
      };
      hit = with_fault({.countdown = turn, .error = error, .cannot_exchange = error == EIO},
                       [&] { commits ? lock->commit(work) : lock->roll_back(work); });
      if (!is_final) world.now = start;
      state = world.state(!is_final);
    }
    CAPTURE(error, commits, is_final, turn, hit, results);
    if (!hit || error == EINTR || error == short_count) {
      REQUIRE(!late);
      REQUIRE(is_final == commits);
      REQUIRE(std::ranges::min(results) >= 0);
    }
    if (late) {
      REQUIRE(late.value() == error);
      ++reports;
    } else {
      REQUIRE(state == (is_final ? state_after(steps, results) : expected));
    }
    if (!hit) break;
  }
  CHECK(turn > (error == short_count ? 5 : 80));
  CHECK((reports > 0) == (error != EINTR && error != short_count));
}

TEST_CASE("an entry that cannot be moved aside is removed or replaced by the plain call") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const int error = GENERATE(ENOSPC, EDQUOT);
  const int way = GENERATE(0, 1, 2);
  const bool replaces = way != 0;
  const long move = way == 2 ? 1 : 0;  // to replace takes two
  long result = -1;
  with_fault({.countdown = move, .error = error, .only = "renameat2"}, [&] {
    lock->roll_back([&](section& tx) {
      result = replaces ? tx.rename("b", "d/c") : tx.on_path(verb::unlink, "b");
    });
  });
  CHECK(result == 0);
  CHECK(::access("b", F_OK) != 0);
  CHECK(contents_of("d/c") == (replaces ? "bravo" : "charlie"));
  CHECK(tree().find(".txsync") == std::string::npos);
}

TEST_CASE("when one of four compensations fails the others run and it is reported") {
  FOR_EACH_LOCK_IN_SCRATCH();
  put_file("e", "echo");
  const std::array<open_file, 4> files{
      {{"a", O_WRONLY}, {"b", O_WRONLY}, {"d/c", O_WRONLY}, {"e", O_WRONLY}}};
  for (const open_file& each : files) ::lseek(each.fd, 0, SEEK_END);
  const bool has_late = GENERATE(true, false);
  std::error_code late;
  std::error_code thrown;
  int runs = 0;
  with_fault({.countdown = 1, .error = EIO, .only = "ftruncate"}, [&] {
    try {
      lock->commit([&](section& tx) {
        tx.late = has_late ? &late : nullptr;
        for (const open_file& each : files) tx.pwrite(each.fd, "+", each.offset());
        if (++runs == 1) tx.restart();
      });
    } catch (const txsync::late_error& error) {
      if (!error.committed()) thrown = error.code();
    }
  });
  CHECK(runs == 1);
  CHECK(thrown.value() == EIO);
  CHECK(late.value() == (has_late ? EIO : 0));
  CHECK(contents_of("a") + contents_of("b") + contents_of("d/c") + contents_of("e") ==
        "0123456789bravocharlie+echo");
}

TEST_CASE("a created log stays for a writer that arrives during its removal") {
  FOR_EACH_LOCK_IN_SCRATCH();
  if (::fcntl(open_file("b", O_RDONLY).fd, F_SETLEASE, F_RDLCK) != 0) {
    WARN("the file system grants no leases");
    return;
  }
  // It breaks the lease as any writer does, but does not wait for the end of it.
  const auto arrive = [] { const open_file writer("log", O_WRONLY | O_NONBLOCK); };
  ino_t made = 0;
  with_fault({.before_move = arrive}, [&] {
    lock->roll_back([&](section& tx) {
      tx.open("log", O_WRONLY | O_CREAT | O_APPEND);
      made = status_of("log").st_ino;
    });
  });
  CHECK(made != 0);
  CHECK(status_of("log").st_ino == made);
  CHECK(tree().find(".txsync") == std::string::npos);
}

TEST_CASE("fsync after an append waits for the commit and fails late") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR | O_APPEND);
  const plan fault{.countdown = 0, .error = EIO, .only = "fsync"};
  long result = -1;
  const body work = [&](section& tx) {
    tx.on_path(verb::unlink, "b");
    tx.write(file.fd, "+");
    result = tx.call({.what = verb::fsync, .fd = file.fd});
  };
  CHECK(with_fault(fault, [&] { lock->roll_back(work); }) == nullptr);
  CHECK_THROWS_AS(with_fault(fault, [&] { lock->commit(work); }), txsync::late_error);
  CHECK(result == 0);
  CHECK(tree().find("bravo") == std::string::npos);
}

}  // namespace
}  // namespace txsync_test::files::faults
