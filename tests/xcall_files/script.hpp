// Sequences of calls that can be played plainly or in a section, and what they leave behind.
#pragma once

#include <array>
#include <sstream>

#include "xcall_files/fixtures.hpp"

namespace txsync_test::files {

// A call whose descriptors are the indices of slots, or AT_FDCWD; open and dup fill slot `into`.
struct step {
  request call;
  std::size_t into = 0;
};

// The descriptors and the results of one playing, in the working directory.
class player {
 public:
  static constexpr std::size_t slot_count = 8;
  static constexpr int first_directory = 6;  // the slots from here on start as directories

  // What a rollback takes back.
  struct memory {
    std::array<int, slot_count> slots{};
    std::vector<int> open;
    std::string results;
  };

  player() {
    now.slots = {::open("a", O_RDWR), ::open("twin", O_WRONLY), ::open("b", O_RDWR | O_APPEND),
                 ::open("d/c", O_RDONLY)};
    now.slots[4] = ::dup(now.slots[0]);
    now.slots[5] = ::open("d/c", O_WRONLY | O_APPEND);
    now.slots[6] = ::open("d", O_RDONLY);
    now.slots[7] = ::open("empty", O_PATH);
    now.open.assign(now.slots.begin(), now.slots.end());
  }
  player(const player&) = delete;
  player& operator=(const player&) = delete;
  ~player() {
    for (const int fd : now.open) ::close(fd);
  }

  // In `tx`, or plainly if that is null. Returns what the call returned.
  long play(const step& next, section* tx) {
    request call = next.call;
    int& slot = now.slots.at(call.fd < 0 ? 0 : static_cast<std::size_t>(call.fd));
    std::array<char, 64> bytes{};
    struct stat status {};
    const bool stats = call.what == verb::stat || call.what == verb::fstat ||
                       call.what == verb::lstat || call.what == verb::fstatat;
    if (call.fd != AT_FDCWD) call.fd = slot;
    if (call.other_fd >= 0) call.other_fd = now.slots.at(static_cast<std::size_t>(call.other_fd));
    call.result = stats ? static_cast<void*>(&status) : bytes.data();
    const long result = tx ? tx->call(call) : call_plainly(call);
    const int error = error_of(result);

    const bool opens = call.what == verb::open || call.what == verb::openat ||
                       call.what == verb::creat || call.what == verb::dup;
    if (opens && result >= 0) now.slots.at(next.into) = now.open.emplace_back(result);
    if (call.what == verb::close && result == 0) std::erase(now.open, std::exchange(slot, -1));
    std::ostringstream line;
    line << static_cast<int>(call.what) << ' ' << call.path << ' ' << call.other << ' '
         << call.flags << ": " << (opens ? 0 : result) << ' ' << error << ' ';
    if (stats) line << status.st_mode << ' ' << status.st_nlink << ' ';
    if (S_ISREG(status.st_mode) || S_ISLNK(status.st_mode)) line << status.st_size;
    if (!stats && !opens && result > 0)
      line << std::string(bytes.begin(), bytes.end()).substr(0, call.size);
    now.results += line.str() + '\n';
    return result;
  }

  // The tree, and each open file with its offset, whether or not it still has a name.
  [[nodiscard]] std::string state(bool with_inodes) const {
    std::string text = tree(with_inodes) + std::to_string(open_descriptors()) + " open\n";
    for (const int fd : now.open) {
      struct stat status {};
      ::fstat(fd, &status);
      if (!S_ISREG(status.st_mode)) continue;
      text += std::to_string(::lseek(fd, 0, SEEK_CUR)) + ' ' +
              contents_of("/proc/self/fd/" + std::to_string(fd)) + '\n';
    }
    return text;
  }

  memory now;
};

}  // namespace txsync_test::files
