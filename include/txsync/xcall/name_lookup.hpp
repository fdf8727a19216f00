// Following a path as the kernel does, to claim a sentinel for each name on the way.
//
// Invariants:
// - A name's sentinel is keyed by its directory's inode, so every spelling of a path meets the
//   same one. It is claimed before the name is looked at, also if the name does not exist: shared
//   to look, alone to change. So a path means the same until the attempt ends, and no lock is
//   global. ".." is a name like any other, which moving or removing a directory changes.
// - The kernel has the last word on where a symbolic link leads, since the text of those in /proc
//   is no path.
// - Nothing here has a destructor, since each claim may restart the section by a jump.
//
// Names are compared byte by byte: a file system that folds case needs one spelling for a file.
#pragma once

#include <climits>
#include <cstring>
#include <string_view>

#include <txsync/xcall/file_undo.hpp>

namespace txsync::detail {

/// Where a path's last name is, and what it stands for.
struct found_name {
  const char* path = nullptr;  // leads there with no link in its last name, if links were followed
  std::string_view name;       // within `path`; empty for the root
  struct stat directory {};
  struct stat target {};  // if it exists
  bool exists = false;

  [[nodiscard]] std::string_view prefix() const noexcept { return {path, name.data()}; }
  [[nodiscard]] bool ends_in_slash() const noexcept { return *(name.data() + name.size()) == '/'; }
  [[nodiscard]] bool is_directory() const noexcept { return exists && S_ISDIR(target.st_mode); }
  /// Whether it is an entry that can be made or removed.
  [[nodiscard]] bool is_ordinary() const noexcept {
    return !name.empty() && name != "." && name != "..";
  }
};

inline bool same_inode(const struct stat& one, const struct stat& other) noexcept {
  return one.st_dev == other.st_dev && one.st_ino == other.st_ino;
}

/// A C string that lasts as long as the attempt's actions.
inline char* joined(context& self, std::string_view first, std::string_view second = {}) {
  auto* text = static_cast<char*>(self.actions.allocate(first.size() + second.size() + 1));
  *std::copy(second.begin(), second.end(), std::copy(first.begin(), first.end(), text)) = '\0';
  return text;
}

/// Names whose hashes collide share a sentinel, which costs only concurrency.
inline void claim_name(context& self, const struct stat& directory, std::string_view name,
                       bool exclusive) {
  const std::uint64_t kind = sentinel_kind::name | std::uint64_t{directory.st_dev} << 8;
  claim_sentinel(self, {kind, directory.st_ino, std::hash<std::string_view>{}(name)}, exclusive);
}

struct lookup_rules {
  bool follows = false;  // a link in the last name
  bool changes = false;  // the last name
};

class path_walk {
 public:
  explicit path_walk(context& self) noexcept : self_(self) {}

  /// Walks `path` from `start` on, where `found.directory` is if `start` is not 0. False with errno
  /// set, as the kernel would set it; a last name that is missing is no failure.
  bool walk(char* path, std::size_t start, lookup_rules how, found_name& found) {
    if (start == 0 && sys::fstatat(AT_FDCWD, *path == '/' ? "/" : ".", &found.directory, 0) != 0) {
      return false;
    }
    for (char* next = path + start + std::strspn(path + start, "/");;) {
      char* const end = next + std::strcspn(next, "/");
      found.path = path;
      found.name = {next, end};
      next = end + std::strspn(end, "/");
      const bool last = *next == '\0';
      if (!found.name.empty() && found.name != ".") {
        claim_name(self_, found.directory, found.name, last && how.changes && found.is_ordinary());
      }
      const char separator = std::exchange(*end, '\0');
      const bool seen = look_at(path, last ? how : lookup_rules{.follows = true}, found);
      *end = separator;
      if (!seen || last) return seen;
      if (!found.is_directory()) {
        errno = found.exists ? ENOTDIR : ENOENT;
        return false;
      }
      found.directory = found.target;
    }
  }

 private:
  static bool examine(const char* path, int flags, found_name& found) noexcept {
    found.exists = sys::fstatat(AT_FDCWD, path, &found.target, flags) == 0;
    return found.exists || errno == ENOENT;
  }

  bool look_at(const char* path, lookup_rules how, found_name& found) {
    if (!examine(path, AT_SYMLINK_NOFOLLOW, found)) return false;
    if (!found.exists || !S_ISLNK(found.target.st_mode) || !how.follows) return true;
    if (links_left_-- == 0) {
      errno = ELOOP;
      return false;
    }
    std::size_t start = 0;
    char* const onward = read_link(path, found.prefix(), start);
    if (!onward) return false;
    const bool arrived = walk(onward, start, how, found);
    const int error = errno;
    if (!arrived && error != ENOENT && error != ENOTDIR && error != EACCES) return false;
    if (!examine(path, 0, found)) return false;
    errno = error;
    return arrived || found.exists;
  }

  /// The path that a link stands for, of which the first `start` bytes have been walked already.
  /// Not inlined, to keep its buffer out of the recursion.
  [[gnu::noinline]] char* read_link(const char* path, std::string_view prefix, std::size_t& start) {
    std::array<char, PATH_MAX> text{};
    const ssize_t size = sys::readlink(path, text.data(), text.size());
    if (size < 0) return nullptr;
    if (text.front() == '/') prefix = {};
    start = prefix.size();
    return joined(self_, prefix, {text.data(), static_cast<std::size_t>(size)});
  }

  context& self_;
  int links_left_ = 40;  // Linux's limit for one path
};

/// Claims every name on `path`, and describes the last. False with errno set. May restart.
inline bool look_up(context& self, const char* path, lookup_rules how, found_name& found) {
  xcalls_of(self);
  const std::size_t size = path ? strnlen(path, PATH_MAX) : 0;
  if (size == 0 || size == PATH_MAX) {
    errno = !path ? EFAULT : size == 0 ? ENOENT : ENAMETOOLONG;
    return false;
  }
  return path_walk(self).walk(joined(self, {path, size}), 0, how, found);
}

/// Runs `call`, and hides from a caller that sees success what failed on the way, as lookups do.
template <class Call>
int keeping_errno_on_success(const Call& call) {
  const int before = errno;
  const int result = call();
  if (result >= 0) errno = before;
  return result;
}

}  // namespace txsync::detail
