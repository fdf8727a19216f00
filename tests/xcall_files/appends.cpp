// Deferred appends, and changes of size beside those of other processes.
#include <txsync/xcall.hpp>

#include <sys/mman.h>
#include <sys/resource.h>

#include <array>
#include <atomic>
#include <csignal>
#include <map>
#include <optional>
#include <sstream>

#include "support/child.hpp"
#include "xcall_files/fixtures.hpp"

namespace txsync_test::files::appends {
namespace {

// The section's sentinels do not bind a plain call, so this stands for another process.
void append_outside(const char* path, std::string_view text) {
  const open_file file(path, O_WRONLY | O_APPEND);
  expect(::write(file.fd, text.data(), text.size()) == std::ssize(text), "a plain append works");
}

long seek(section& tx, int fd, off_t offset, int whence) {
  return tx.call({.what = verb::lseek, .fd = fd, .flags = whence, .offset = offset});
}

// Sets RLIMIT_FSIZE, and counts SIGXFSZ, while it lives.
class limited_size {
 public:
  explicit limited_size(rlim_t bytes) {
    signals = 0;
    ::getrlimit(RLIMIT_FSIZE, &before_);
    const rlimit lower{bytes, before_.rlim_max};
    ::setrlimit(RLIMIT_FSIZE, &lower);
  }
  limited_size(const limited_size&) = delete;
  limited_size& operator=(const limited_size&) = delete;
  ~limited_size() {
    ::setrlimit(RLIMIT_FSIZE, &before_);
    static_cast<void>(std::signal(SIGXFSZ, handler_));
  }

  static inline std::atomic<int> signals = 0;

 private:
  rlimit before_{};
  void (*handler_)(int) = std::signal(SIGXFSZ, [](int) { ++signals; });
};

TEST_CASE("a section sees its appends through any descriptor and nobody else does") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const bool commits = GENERATE(true, false);
  const open_file log("a", O_RDWR | O_APPEND);
  const open_file reader("twin", O_RDONLY);
  std::array<long, 7> numbers{};
  std::string seen;
  std::string outside;
  const body work = [&](section& tx) {
    tx.write(log.fd, "ab");
    tx.pwrite(log.fd, "cd", 0);
    const off_t size = tx.size_of("a");
    append_outside("a", "XYZ");
    numbers = {size,
               tx.size_of("twin"),
               seek(tx, log.fd, 0, SEEK_CUR),
               seek(tx, reader.fd, 11, SEEK_DATA),
               seek(tx, reader.fd, 0, SEEK_HOLE),
               error_of(seek(tx, reader.fd, 14, SEEK_DATA)),
               seek(tx, reader.fd, -6, SEEK_END)};
    seen = tx.read(reader.fd, 20);
    seen += tx.read(log.fd, 20);
    tx.write(log.fd, "e");
    outside = contents_of("a");
  };
  commits ? lock->commit(work) : lock->roll_back(work);
  CHECK(numbers == std::array<long, 7>{14, 14, 12, 11, 14, ENXIO, 8});
  CHECK(seen == "89abcdcd");
  CHECK(outside == "0123456789XYZ");
  CHECK(contents_of("a") == (commits ? "0123456789XYZabcde" : "0123456789XYZ"));
  CHECK(log.offset() == (commits ? 18 : 0));
}

TEST_CASE("appends come in commit order through children and exclusivity") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const body lost = [&](section& tx) {
    tx.write(log.fd, "lost");
    seek(tx, log.fd, 0, SEEK_SET);
    tx.retry();
  };
  const body kept = [&](section& tx) { tx.write(log.fd, "3"); };
  const body open = [&](section& tx) { tx.write(log.fd, "1"); };
  off_t size = 0;
  std::string settled;
  lock->roll_back([&](section& tx) {
    tx.write(log.fd, "lost");
    tx.size_of("b");
    tx.open_nested(open);
    size = tx.size_of("b");
  });
  lock->commit([&](section& tx) {
    tx.write(log.fd, "2");
    tx.or_else(lost, kept);
    tx.become_exclusive();
    tx.or_else(lost, kept);
    tx.write(log.fd, "4");
    settled = contents_of("b");
  });
  CHECK(size == 10);
  CHECK(settled == "bravo12334");
  CHECK(contents_of("b") == settled);
  CHECK(log.offset() == 10);
}

TEST_CASE("overwrites and truncations follow the appends before them") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file file("b", O_RDWR);
  const body work = [&](section& tx) {
    tx.write(log.fd, "123");
    tx.pwrite(file.fd, "B", 0);
    tx.pwrite(file.fd, "O!", 4);
    tx.write(log.fd, "456");
    tx.truncate(log.fd, 9);
    tx.write(log.fd, "7");
  };
  lock->roll_back(work);
  CHECK(contents_of("b") == "bravo");
  CHECK(log.offset() == 0);
  lock->commit(work);
  CHECK(contents_of("b") == "BravO!2347");
  CHECK(log.offset() == 10);
}

TEST_CASE("a change aimed at a deferred append does not hit what another process put there") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file file("b", O_RDWR);
  const bool cuts = GENERATE(true, false);
  const bool in_child = GENERATE(true, false);
  const bool syncs = GENERATE(true, false);
  long result = -1;
  int runs = 0;
  const body work = [&](section& tx) {
    tx.write(log.fd, "ours");
    const off_t end = tx.size_of("b");
    if (syncs) tx.call({.what = verb::fdatasync, .fd = log.fd});
    append_outside("b", ++runs == 1 ? "theirs" : "more");
    result = cuts ? tx.truncate(file.fd, end - 1) : tx.pwrite(file.fd, "S", end - 1);
  };
  lock->commit([&](section& tx) { in_child ? tx.nest(work) : work(tx); });
  CHECK(runs == 2);
  CHECK(result == (cuts ? 0 : 1));
  CHECK(contents_of("b") == (cuts ? "bravotheirsour" : "bravotheirsourSmore"));
}

TEST_CASE("the child of an exclusive section restarts alone when it meets another's append") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file file("b", O_RDWR);
  long result = -1;
  const body child = [&](section& tx) {
    tx.write(log.fd, "ours");
    const off_t end = tx.size_of("b");
    append_outside("b", "+");
    result = tx.pwrite(file.fd, "S", end - 1);
  };
  lock->commit([&](section& tx) {
    tx.become_exclusive();
    tx.nest(child);
  });
  CHECK(result == 1);
  CHECK(contents_of("b") == "bravo+ourS+");
}

TEST_CASE("undoing a change of size keeps what others have appended and reports it") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const int way = GENERATE(0, 1, 2, 3);
  const open_file file("b", O_RDWR);
  const open_file log("b", O_WRONLY | O_APPEND);
  std::error_code late;
  lock->roll_back([&](section& tx) {
    tx.late = &late;
    if (way == 0) tx.pwrite(file.fd, "O+", 4);
    if (way == 1) tx.truncate(file.fd, 2);
    if (way == 2) tx.truncate(log.fd, 2);
    if (way == 3) tx.open("b", O_WRONLY | O_TRUNC);
    append_outside("b", "theirs");
  });
  CHECK(late.value() == EBUSY);
  CHECK(contents_of("b") == (way == 0 ? "bravo+theirs" : "bravotheirs"));
}

TEST_CASE("an append fails at once if it can") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_WRONLY | O_APPEND);
  const open_file reader("b", O_RDONLY | O_APPEND);
  std::array<long, 6> results{};
  {
    const limited_size limit(8);
    lock->commit([&](section& tx) {
      const auto append = [&](const char* data, std::size_t size) {
        return error_of(tx.call({.what = verb::write, .fd = log.fd, .other = data, .size = size}));
      };
      results = {error_of(tx.write(reader.fd, "x")),
                 append(nullptr, 1),
                 append("", txsync::xcall::byte_limit + 1),
                 tx.write(log.fd, "12"),
                 tx.write(log.fd, "34"),
                 append("5", 1)};
    });
  }
  CHECK(results == std::array<long, 6>{EBADF, EFAULT, ENOBUFS, 2, 1, EFBIG});
  CHECK(limited_size::signals == 1);
  CHECK(contents_of("b") == "bravo123");
}

TEST_CASE("a buffer that cannot be used beside a deferred append gives EFAULT") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file log("b", O_RDWR | O_APPEND);
  void* page = ::mmap(nullptr, 1, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  std::array<int, 2> errors{};
  if (::madvise(page, 0, 22) == 0 && ::madvise(page, 1, 22) != 0) {
    lock->roll_back([&](section& tx) {
      tx.write(log.fd, "x");
      errors = {
          error_of(tx.call(
              {.what = verb::write, .fd = log.fd, .other = static_cast<char*>(page), .size = 1})),
          error_of(tx.call(
              {.what = verb::pread, .fd = log.fd, .offset = 5, .size = 1, .result = page}))};
    });
    CHECK(errors == std::array{EFAULT, EFAULT});
  } else {
    WARN("the kernel has no MADV_POPULATE_READ");
  }
  ::munmap(page, 1);
}

TEST_CASE("no undo runs into the limit on file sizes") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("a", O_RDWR);
  long put = 0;
  std::error_code late;
  SECTION("an overwrite across it is short and is undone") {
    {
      const limited_size limit(4);
      lock->roll_back([&](section& tx) { put = tx.pwrite(file.fd, "xxxx", 2); });
    }
    CHECK(put == 2);
    CHECK(contents_of("a") == "0123456789");
  }
  SECTION("cutting a longer file is refused until the section is exclusive") {
    std::array<int, 3> errors{};
    {
      const limited_size limit(4);
      lock->commit([&](section& tx) {
        errors = {error_of(tx.truncate(file.fd, 6)), error_of(tx.open("a", O_RDWR | O_TRUNC))};
        tx.become_exclusive();
        errors.back() = error_of(tx.truncate(file.fd, 8));
      });
    }
    CHECK(errors == std::array{EFBIG, EFBIG, 0});
    CHECK(contents_of("a") == "01234567");
  }
  SECTION("a limit that is lowered meanwhile is reported") {
    {
      std::optional<limited_size> limit;
      lock->roll_back([&](section& tx) {
        tx.late = &late;
        tx.open("a", O_RDWR | O_TRUNC);
        limit.emplace(rlim_t{4});
      });
    }
    CHECK(late.value() == EFBIG);
  }
  CHECK(limited_size::signals == 0);
}

TEST_CASE("a write to proc is exclusive and a read there is not") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const open_file file("b", O_RDWR);
  const open_file name("/proc/thread-self/comm", O_RDWR);
  std::string before = contents_of("/proc/thread-self/comm");
  before.pop_back();
  const bool writes = GENERATE(true, false);
  lock->roll_back([&](section& tx) {
    tx.write(file.fd, "B");
    tx.read(name.fd, 2);
    if (writes) tx.write(name.fd, before.c_str());
  });
  CHECK(contents_of("b") == (writes ? "Bravo" : "bravo"));
  CHECK(name.offset() == (writes ? 2 : 0));
}

TEST_CASE("a change that a seal would keep from being undone is exclusive") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const int seal = GENERATE(F_SEAL_SHRINK, F_SEAL_GROW);
  const int fd = ::memfd_create("sealed", MFD_ALLOW_SEALING);
  REQUIRE(::write(fd, "abc", 3) == 3);
  REQUIRE(::fcntl(fd, F_ADD_SEALS, seal) == 0);
  const std::string path = "/proc/self/fd/" + std::to_string(fd);
  const open_file log(path.c_str(), O_WRONLY | O_APPEND);
  int error = 0;
  lock->roll_back([&](section& tx) {
    tx.pwrite(fd, "A", 0);
    error = error_of(tx.write(log.fd, "+"));
  });
  CHECK(error == (seal == F_SEAL_GROW ? EPERM : 0));
  CHECK(contents_of(path) == "abc");
  lock->roll_back([&](section& tx) {
    tx.pwrite(fd, "A", 0);
    seal == F_SEAL_GROW ? tx.truncate(fd, 2) : tx.write(fd, "d");
  });
  CHECK(contents_of(path) == (seal == F_SEAL_GROW ? "Ab" : "Abcd"));
  ::close(fd);
}

TEST_CASE("a log that another process shares loses and tears and doubles no record") {
  FOR_EACH_LOCK_IN_SCRATCH();
  constexpr int records = 400;
  const open_file log("log", O_WRONLY | O_CREAT | O_APPEND);
  std::array<int, 2> go{};
  REQUIRE(::pipe(go.data()) == 0);
  const auto record = [](char who, int number) {
    return who + std::to_string(number) + std::string(100, who) + '\n';
  };
  const pid_t child = start_child(std::chrono::minutes(1));
  if (child == 0) {
    char byte = 0;
    for (int number = 0; number < records && ::read(go[0], &byte, 1) == 1; ++number) {
      append_outside("log", record('p', number));
    }
    ::_exit(0);
  }
  for (int number = 0; number < records; ++number) {
    const std::string text = record('s', number);
    bool restarted = false;
    lock->commit([&](section& tx) {
      tx.write(log.fd, text.c_str());
      if (std::exchange(restarted, true)) return;
      // The other process appends during every attempt, and some attempts wait until it has.
      const off_t size = status_of("log").st_size;
      expect(::write(go[1], "", 1) == 1, "the other process is told to append");
      while (number % 40 == 0 && status_of("log").st_size == size) ::sched_yield();
      tx.restart();
    });
  }
  CHECK(wait_for_child(child) == 0);
  for (const int fd : go) ::close(fd);
  std::map<char, int> counts;
  std::istringstream lines(contents_of("log"));
  for (std::string line; std::getline(lines, line);) {
    REQUIRE(line + '\n' == record(line[0], counts[line[0]]++));
  }
  CHECK(counts == std::map<char, int>{{'p', records}, {'s', records}});
}

}  // namespace
}  // namespace txsync_test::files::appends
