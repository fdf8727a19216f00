// What other threads' xCalls see, and when sections run side by side.
#include <array>
#include <atomic>

#include "support/threads.hpp"
#include "xcall_files/fixtures.hpp"

namespace txsync_test::files::overlap {
namespace {

struct scene {
  const char* name;
  void (*change)(section&, int fd);
  long (*look)(section&, int fd);
  long before;
  long after;
};

long links_of(section& tx, const char* path) {
  struct stat status {};
  tx.call({.what = verb::stat, .path = path, .result = &status});
  return static_cast<long>(status.st_nlink);
}

// `fd` is open on "a" for reading and writing.
std::vector<scene> scenes() {
  using enum verb;
  // clang-format off
  return {
      {"a write, through another link",
       [](section& tx, int fd) { tx.pwrite(fd, "x", 10); },
       [](section& tx, int) { return tx.size_of("twin"); }, 10, 11},
      {"O_TRUNC, through a descriptor",
       [](section& tx, int) { tx.call({.what = close, .fd = tx.open("to_a", O_RDWR | O_TRUNC)}); },
       [](section& tx, int fd) { char byte = 0; return tx.call({.what = pread, .fd = fd, .size = 1, .result = &byte}); }, 1, 0},
      {"the offset that a read moves",
       [](section& tx, int fd) { tx.read(fd, 4); },
       [](section& tx, int fd) { return tx.call({.what = lseek, .fd = fd, .flags = SEEK_CUR}); }, 0, 4},
      {"a new file, through a link",
       [](section& tx, int) { tx.call({.what = close, .fd = tx.open("d/new", O_RDWR | O_CREAT)}); },
       [](section& tx, int) { return tx.size_of("dangling"); }, -1, 0},
      {"a link count",
       [](section& tx, int) { tx.on_path(unlink, "twin"); },
       [](section& tx, int) { return links_of(tx, "a"); }, 2, 1},
      {"a directory on the path that is renamed",
       [](section& tx, int) { tx.rename("d", "e"); },
       [](section& tx, int) { return tx.size_of("to_d/c"); }, 7, -1},
      {"a directory on the path that is made",
       [](section& tx, int) { tx.on_path(mkdir, "n"); },
       [](section& tx, int) { return tx.size_of("n/../b"); }, -1, 5},
      {"a directory on the path that is removed",
       [](section& tx, int) { tx.on_path(rmdir, "empty"); },
       [](section& tx, int) { return tx.on_path(mkdir, "empty/x"); }, 0, -1},
      {"a directory that is emptied",
       [](section& tx, int) { tx.on_path(unlink, "d/c"); },
       [](section& tx, int) { return tx.on_path(rmdir, "d"); }, -1, 0},
  };
  // clang-format on
}

TEST_CASE("other threads see nothing until the commit") {
  const lock_kind kind = GENERATE(from_range(every_kind()));
  const bool commits = GENERATE(true, false);
  for (const scene& each : scenes()) {
    CAPTURE(kind, commits, each.name);
    const scratch place(memory_directory());
    const open_file file("a", O_RDWR);
    flag changed;
    flag looking;
    std::atomic<bool> looked = false;
    bool looked_early = false;
    long seen = 0;
    // On a lock of its own, so that only sentinels keep it out.
    thread_group other([&] {
      changed.wait();
      kind.make()->commit([&](section& tx) {
        looking.set();
        seen = each.look(tx, file.fd);
        looked = true;
      });
    });
    const body work = [&](section& tx) {
      each.change(tx, file.fd);
      changed.set();
      looking.wait();
      std::this_thread::sleep_for(3ms);
      looked_early = looked;
    };
    commits ? kind.make()->commit(work) : kind.make()->roll_back(work);
    other.join();
    CHECK(!looked_early);
    CHECK(seen == (commits ? each.after : each.before));
  }
}

TEST_CASE("sections on different files of one directory overlap") {
  const scratch place;
  const auto lock = make_htm_lock();
  const std::array<std::array<const char*, 2>, 2> names{{{"d/x", "d/y"}, {"d/p", "d/q"}}};
  for (const auto& own : names) put_file(own[1], "old");
  std::array<flag, 2> inside;
  std::atomic<int> runs = 0;
  run_together(2, [&](int index) {
    const auto self = static_cast<std::size_t>(index);
    int made = -1;
    int shared = -1;
    lock->commit([&](section& tx) {
      ++runs;
      made = tx.open(names.at(self)[0], O_RDWR | O_CREAT);
      tx.write(made, "new");
      tx.rename(names.at(self)[0], names.at(self)[1]);
      shared = tx.open("a", O_RDONLY);
      tx.size_of("a");
      inside.at(self).set();
      inside.at(1 - self).wait();
    });
    ::close(made);
    ::close(shared);
  });
  CHECK(runs == 2);
  CHECK(contents_of("d/y") + contents_of("d/q") == "newnew");
}

TEST_CASE("sections that take files and names in opposite orders lose nothing") {
  FOR_EACH_LOCK_IN_SCRATCH();
  const std::array<open_file, 2> logs{{{"x", O_WRONLY | O_CREAT}, {"y", O_WRONLY | O_CREAT}}};
  constexpr int rounds = 150;
  std::atomic<int> failures = 0;
  run_together(3, [&](int index) {
    const auto own = kind.make();
    const auto first = static_cast<std::size_t>(index % 2);
    const char* mark = index == 0 ? "0" : "1";
    const char* one = first == 0 ? "a" : "d/c";
    const char* other = first == 0 ? "d/c" : "a";
    const body work = [&](section& tx) {
      tx.write(logs.at(first).fd, mark);
      if (tx.rename(one, "spare") != 0 || tx.rename(other, one) != 0) ++failures;
      tx.write(logs.at(1 - first).fd, mark);
      if (tx.rename("spare", other) != 0) ++failures;
    };
    for (int round = 0; round < rounds; ++round) {
      any_lock& chosen = index == 0 ? *own : *lock;
      round % 3 == 0 ? chosen.roll_back(work) : chosen.commit(work);
    }
  });
  CHECK(failures == 0);
  CHECK(contents_of("x").size() == 2 * rounds);
  CHECK(contents_of("x") == contents_of("y"));
  CHECK(contents_of("a") + contents_of("d/c") == "0123456789charlie");
}

}  // namespace
}  // namespace txsync_test::files::overlap
