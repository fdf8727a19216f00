// Which system calls a section makes, and in what order, as the kernel sees them.
#include <txsync/txsync.hpp>
#include <txsync/xcall.hpp>

#include <sys/ptrace.h>
#include <sys/syscall.h>

#include <map>
#include <optional>

#include "support/child.hpp"
#include "xcall_files/fixtures.hpp"

namespace txsync_test::files::traced {
namespace {

// UBSan writes to a pipe to learn whether memory can be read.
bool is_pipe(pid_t process, std::uint64_t fd) {
  const std::string path = "/proc/" + std::to_string(process) + "/fd/" + std::to_string(fd);
  struct stat status {};
  return ::stat(path.c_str(), &status) == 0 && S_ISFIFO(status.st_mode);
}

// The calls on files that `work` makes in a child process. Nothing if that cannot be traced.
std::optional<std::string> calls_of(const std::function<void()>& work) {
  static const std::map<std::uint64_t, std::string> names{
      {SYS_write, "write"},         {SYS_pwrite64, "pwrite"},  {SYS_pread64, "pread"},
      {SYS_lseek, "lseek"},         {SYS_fcntl, "fcntl"},      {SYS_fsync, "fsync"},
      {SYS_fdatasync, "fdatasync"}, {SYS_renameat2, "rename"}, {SYS_unlinkat, "unlink"},
#ifdef SYS_renameat
      {SYS_renameat, "rename"},
#endif
#ifdef SYS_newfstatat
      {SYS_newfstatat, "stat"},     {SYS_fstat, "stat"},
#endif
  };
  const pid_t child = start_child(std::chrono::minutes(1));
  if (child == 0) {
    if (::ptrace(PTRACE_TRACEME, 0, nullptr, nullptr) != 0 || ::raise(SIGSTOP) != 0) ::_exit(1);
    work();
    ::kill(::getpid(), SIGKILL);  // a sanitizer's _exit makes calls of its own
  }
  if (!WIFSTOPPED(wait_for_child(child))) return std::nullopt;
  ::ptrace(PTRACE_SETOPTIONS, child, nullptr, long{PTRACE_O_TRACESYSGOOD | PTRACE_O_EXITKILL});
  std::optional<std::string> calls = "";
  for (long signal = 0;;) {
    ::ptrace(PTRACE_SYSCALL, child, nullptr, signal);
    const int status = wait_for_child(child);
    if (!WIFSTOPPED(status)) {
      expect(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL, "the traced work ends well");
      return calls;
    }
    signal = WSTOPSIG(status) == (SIGTRAP | 0x80) ? 0 : WSTOPSIG(status);
    __ptrace_syscall_info call{};
    if (::ptrace(PTRACE_GET_SYSCALL_INFO, child, sizeof call, &call) < 0) calls.reset();
    if (calls && call.op == PTRACE_SYSCALL_INFO_ENTRY && names.contains(call.entry.nr) &&
        !is_pipe(child, call.entry.args[0])) {
      *calls += names.at(call.entry.nr) + ' ';
    }
  }
}

// Checks the calls that change something, or with `all`, every call.
void check_calls(const std::string& expected, const std::function<void()>& work, bool all = false) {
  std::optional<std::string> calls = calls_of(work);
  if (!calls || sizeof(long) < 8) {
    WARN("system calls cannot be traced by these names");
    return;
  }
  for (const std::string_view looks : {"stat ", "fcntl ", "lseek ", "pread "}) {
    for (std::size_t at = 0; !all && (at = calls->find(looks)) != std::string::npos;) {
      calls->erase(at, looks.size());
    }
  }
  CHECK(*calls == expected + ' ');
}

long sync(section& tx, int fd) { return tx.call({.what = verb::fsync, .fd = fd}); }

TEST_CASE("a rename does not overtake the sync before it") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const int flags = GENERATE(0, O_APPEND, O_APPEND | O_DSYNC);
  const open_file file("n", O_WRONLY | O_CREAT | flags);
  check_calls((flags & O_DSYNC) != 0 ? "write rename" : "write fsync rename", [&] {
    lock->commit([&](section& tx) {
      tx.write(file.fd, "new");
      if ((flags & O_DSYNC) == 0) sync(tx, file.fd);
      tx.rename("n", "m");
    });
  });
}

TEST_CASE("an overwrite does not overtake the sync of a log") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file data("a", O_RDWR);
  check_calls("write fsync pwrite", [&] {
    lock->commit([&](section& tx) {
      tx.write(log.fd, "intent");
      sync(tx, log.fd);
      tx.pwrite(data.fd, "x", 0);
    });
  });
}

TEST_CASE("a new file does not overtake the sync of a log") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  std::string logged;
  lock->commit([&](section& tx) {
    tx.write(log.fd, "+");
    sync(tx, log.fd);
    tx.open("a", O_RDONLY | O_CREAT | O_EXCL);
    logged = contents_of("b");
    tx.call({.what = verb::close, .fd = tx.open("done", O_WRONLY | O_CREAT)});
    logged += contents_of("b");
  });
  CHECK(logged == "bravobravo+");
}

TEST_CASE("a sync that a child took back makes nothing exclusive") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file data("a", O_RDWR);
  const body child = [&](section& tx) {
    sync(tx, log.fd);
    throw failure{};
  };
  lock->roll_back([&](section& tx) {
    tx.write(log.fd, "lost");
    fails([&] { tx.nest(child); });
    tx.write(data.fd, "lost");
    sync(tx, data.fd);
  });
  CHECK(contents_of("a") + contents_of("b") == "0123456789bravo");
}

TEST_CASE("a directory is synced again when its hidden entries have gone") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file directory(".", O_RDONLY);
  check_calls("rename fsync unlink fsync", [&] {
    lock->commit([&](section& tx) {
      tx.on_path(verb::unlink, "b");
      sync(tx, directory.fd);
    });
  });
}

TEST_CASE("fdatasync runs at once or after the appends that it follows") {
  const scratch place;
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file data("a", O_RDWR);
  txsync::htm_lock lock;
  check_calls("pwrite fdatasync write fdatasync write", [&] {
    lock.atomically([&](auto& tx) {
      txsync::xcall::pwrite(tx, data.fd, "x", 1, 0);
      txsync::xcall::fdatasync(tx, data.fd);
      txsync::xcall::write(tx, log.fd, "1", 1);
      txsync::xcall::fdatasync(tx, log.fd);
      txsync::xcall::write(tx, log.fd, "2", 1);
    });
  });
}

TEST_CASE("four overwrites in a row take nine system calls and one takes five") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR);
  const body four = [&](section& tx) {
    for (const char* text : {"aa", "bb", "cc", "dd"}) tx.write(file.fd, text);
  };
  const body one = [&](section& tx) { tx.write(file.fd, "e"); };
  lock->roll_back(four);
  CHECK(contents_of("a") == "0123456789");
  check_calls(
      "stat fcntl lseek pread write pread write write write", [&] { lock->commit(four); }, true);
  check_calls(
      "stat fcntl lseek pread write", [&] { lock->commit(one); }, true);
}

}  // namespace
}  // namespace txsync_test::files::traced
