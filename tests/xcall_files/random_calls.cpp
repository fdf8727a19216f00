// Seeded sequences of calls, against the kernel's own answers.
#include <random>

#include "xcall_files/script.hpp"

namespace txsync_test::files::random_calls {
namespace {

enum class fate { inline_calls, commits, throws, retries };

struct group {
  fate end = fate::inline_calls;
  std::vector<step> steps;
  std::vector<group> children;
};

class generator {
 public:
  explicit generator(unsigned seed) : engine_(seed) {}

  group sequence(int depth = 0) {
    group made{.end = depth == 0 ? fate::inline_calls : static_cast<fate>(below(4)),
               .steps = {},
               .children = {}};
    for (std::size_t count = below(12); count > 0; --count) made.steps.push_back(next_step());
    for (std::size_t count = depth == 0 ? 5 : depth == 1 ? below(3) : 0; count > 0; --count) {
      made.children.push_back(sequence(depth + 1));
    }
    return made;
  }

 private:
  std::size_t below(std::size_t limit) { return engine_() % limit; }

  // None leads out of the scratch tree, wherever its links are moved.
  const char* path() {
    static constexpr std::array usual{"a",     "b",     "twin",    "n",    "d",        "d/c",
                                      "d/new", "empty", "empty/x", "to_a", "dangling", "to_d/c"};
    static constexpr std::array odd{"a/",    "n/",    "d/",        "empty//", "./a",  "d/../b",
                                    "d/.",   "d/..",  ".",         "",        "loop", "loop/x",
                                    "to_d",  "to_d/", "dangling/", "to_a/",   "a/x",  "n/c",
                                    "n/x/y", "d//c",  "empty/c",   "to_d/new"};
    return below(4) == 0 ? odd.at(below(odd.size())) : usual.at(below(usual.size()));
  }

  int open_flags() {
    int flags = std::array{O_RDONLY, O_WRONLY, O_RDWR}.at(below(3));
    if (below(2) == 0) flags |= O_CREAT;
    for (const int each : {O_EXCL, O_TRUNC, O_APPEND}) flags |= below(4) == 0 ? each : 0;
    for (const int each : {O_NOFOLLOW, O_PATH}) flags |= below(16) == 0 ? each : 0;
    return (flags & O_CREAT) == 0 && below(16) == 0 ? flags | O_DIRECTORY : flags;
  }

  // Each leads downwards, so that no ".." after it leaves the scratch tree.
  const char* link_text() {
    static constexpr std::array texts{"a", "c", "d", "d/c", "n", "empty/", "to_a", ""};
    return texts.at(below(texts.size()));
  }

  int directory() {
    if (below(3) == 0) return AT_FDCWD;
    return below(6) == 0 ? static_cast<int>(below(player::slot_count))
                         : player::first_directory + static_cast<int>(below(2));
  }

  const char* path_from(int start) {
    static constexpr std::array inner{"c", "c", "x", "new", "new/", ".", ""};
    return start == AT_FDCWD || below(4) == 0 ? path() : inner.at(below(inner.size()));
  }

  int some_of(int first, int second) {
    const int flags = below(2) == 0 ? first : 0;
    return below(2) == 0 ? flags | second : flags;
  }

  int flags_for(verb what) {
    // No SEEK_END: where a directory ends is up to its file system.
    if (what == verb::lseek) return static_cast<int>(below(2));
    if (what == verb::unlinkat) return some_of(AT_REMOVEDIR, 0);
    if (what == verb::fstatat) return some_of(AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH);
    // No AT_EMPTY_PATH: to link a file that has no name makes the section exclusive.
    if (what == verb::linkat) return some_of(AT_SYMLINK_FOLLOW, 0);
    return open_flags();
  }

  step next_step() {
    using enum verb;
    static constexpr std::array verbs{open,  open,  open,   creat,  close,  dup,       read,
                                      pread, write, write,  write,  pwrite, ftruncate, lseek,
                                      fstat, stat,  rename, rename, rename, unlink,    unlink,
                                      mkdir, rmdir, rmdir,  lstat,  link,   symlink,   readlink};
    static constexpr std::array at_verbs{openat,   openat,  fstatat, renameat,  renameat,  unlinkat,
                                         unlinkat, mkdirat, linkat,  symlinkat, readlinkat};
    const bool at = below(3) == 0;
    request call{.what = at ? at_verbs.at(below(at_verbs.size())) : verbs.at(below(verbs.size()))};
    call.fd = at ? directory() : static_cast<int>(below(player::slot_count));
    call.other_fd = at ? directory() : AT_FDCWD;
    call.path = at ? path_from(call.fd) : path();
    if (call.what == write || call.what == pwrite) {
      call.other = &"ABCDEFGHIJKLMNOPQRSTUVWXYZ"[below(10)];
    } else {
      const bool is_text = call.what == symlink || call.what == symlinkat;
      call.other = is_text ? link_text() : path_from(call.other_fd);
    }
    call.flags = flags_for(call.what);
    call.offset = static_cast<off_t>(below(24)) - 2;
    if (call.what != lseek && below(24) == 0) call.offset += 9000;
    call.size = below(14);
    call.mode = below(2) == 0 ? 0700 : 0755;
    return {call, below(player::slot_count)};
  }

  std::mt19937 engine_;
};

void play_plainly(const group& calls, player& world) {
  if (calls.end == fate::throws || calls.end == fate::retries) return;
  for (const step& each : calls.steps) world.play(each, nullptr);
  for (const group& child : calls.children) play_plainly(child, world);
}

void play(const group& calls, player& world, section& parent) {
  const body all = [&](section& tx) {
    for (const step& each : calls.steps) world.play(each, &tx);
    for (const group& child : calls.children) play(child, world, tx);
    if (calls.end == fate::throws) throw failure{};
    if (calls.end == fate::retries) tx.retry();
  };
  const player::memory before = world.now;
  if (calls.end == fate::inline_calls) {
    all(parent);
  } else if (calls.end == fate::retries) {
    parent.or_else(all, [&](section&) { world.now = before; });
  } else if (fails([&] { parent.nest(all); })) {
    world.now = before;
  }
}

TEST_CASE("random calls equal plain ones after a commit and change nothing after a rollback") {
  const std::vector<lock_kind> kinds = every_kind();
  for (unsigned seed = 0; seed < 400; ++seed) {
    const lock_kind& kind = kinds.at(seed % kinds.size());
    const bool exclusive = seed % 7 == 0;
    CAPTURE(seed, kind, exclusive);
    const group calls = generator(seed).sequence();
    const std::string parent = seed % 41 == 0 ? "" : memory_directory();
    std::string results;
    std::string state;
    {
      const scratch place(parent);
      player world;
      play_plainly(calls, world);
      results = world.now.results;
      state = world.state(false);
    }

    const scratch place(parent);
    player world;
    const auto lock = kind.make();
    const player::memory start = world.now;
    const std::string untouched = world.state(true);
    lock->roll_back([&](section& tx) { play(calls, world, tx); });
    REQUIRE(std::exchange(world.now, start).results == results);
    REQUIRE(world.state(true) == untouched);

    lock->commit([&](section& tx) {
      if (exclusive) tx.become_exclusive();
      play(calls, world, tx);
    });
    REQUIRE(world.now.results == results);
    REQUIRE(world.state(false) == state);
  }
}

}  // namespace
}  // namespace txsync_test::files::random_calls
