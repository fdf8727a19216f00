// Following a path as the kernel does, to claim a sentinel for each name on the way.
//
// Invariants:
// - A name's sentinel is keyed by its directory's inode, so every spelling of a path meets the
//   same one. It is claimed before the name is looked at, also if the name does not exist: shared
//   to look, alone to change. So a path means the same until the attempt ends, and no lock is
//   global. ".." is a name like any other, which moving or removing a directory changes.
// - The kernel has the last word on where a symbolic link leads, since the text of those in /proc
//   is no path.
// - A directory descriptor is identified like any other, but only if the path starts there.
// - Nothing here has a destructor, since each claim may restart the section by a jump.
//
// Names are compared byte by byte: a file system that folds case needs one spelling for a file.
#pragma once

#include <climits>
#include <cstring>
#include <string_view>

#include <txsync/xcall/directory_pins.hpp>

namespace txsync::detail {

/// Where a path's last name is, and what it stands for.
struct found_name {
  int start = AT_FDCWD;        // the directory where `path` starts
  const char* path = nullptr;  // leads there with no link in its last name, if links were followed
  std::string_view name;       // within `path`; empty for the root
  struct stat directory {};
  struct stat target {};  // if it exists
  bool exists = false;

  [[nodiscard]] path_at where() const noexcept { return {start, path}; }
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
  bool follows = false;       // a link in the last name
  bool changes = false;       // the last name
  bool may_be_empty = false;  // the path, which then stands for the descriptor's own file
};

/// A slash at the end asks for a directory, so a link in the last name is followed.
inline bool ends_in_slash(const char* path) noexcept {
  return path != nullptr && std::string_view(path).ends_with('/');
}

inline ssize_t read_link_at(path_at link, char* text, std::size_t size) noexcept {
  return sys::call([&] { return ::readlinkat(link.directory, link.path, text, size); });
}

/// A descriptor on the directory of `found`, which the attempt keeps. -1 with errno set.
inline int pin_directory(context& self, const found_name& found) {
  const path_at where{found.start, joined(self, found.prefix(), ".")};
  return record_of<directory_pins>(self).pin(self, where, found.directory);
}

class path_walk {
 public:
  explicit path_walk(context& self) noexcept : self_(self) {}

  /// Walks `path` from byte `done` on, where `found.directory` is if `done` is not 0. False with
  /// errno set, as the kernel would set it; a last name that is missing is no failure.
  bool walk(int start, char* path, std::size_t done, lookup_rules how, found_name& found) {
    if (done == 0 && sys::fstatat(start, *path == '/' ? "/" : ".", &found.directory, 0) != 0) {
      return false;
    }
    for (char* next = path + done + std::strspn(path + done, "/");;) {
      char* const end = next + std::strcspn(next, "/");
      found.start = start;
      found.path = path;
      found.name = {next, end};
      next = end + std::strspn(end, "/");
      const bool last = *next == '\0';
      if (!found.name.empty() && found.name != ".") {
        claim_name(self_, found.directory, found.name, last && how.changes && found.is_ordinary());
      }
      const char separator = std::exchange(*end, '\0');
      const bool seen = look_at({start, path}, last ? how : lookup_rules{.follows = true}, found);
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
  static bool examine(path_at where, int flags, found_name& found) noexcept {
    found.exists = sys::fstatat(where.directory, where.path, &found.target, flags) == 0;
    return found.exists || errno == ENOENT;
  }

  bool look_at(path_at where, lookup_rules how, found_name& found) {
    if (!examine(where, AT_SYMLINK_NOFOLLOW, found)) return false;
    if (!found.exists || !S_ISLNK(found.target.st_mode) || !how.follows) return true;
    if (links_left_-- == 0) {
      errno = ELOOP;
      return false;
    }
    const bool arrived = follow(where, how, found);
    const int error = errno;
    const bool may_be_no_path =
        error == ENOENT || error == ENOTDIR || error == EACCES || error == ENAMETOOLONG;
    if (!arrived && !may_be_no_path) return false;
    if (!examine(where, 0, found)) return false;
    errno = error;
    return arrived || found.exists;
  }

  /// Walks the text of the link that `found` describes.
  bool follow(path_at link, lookup_rules how, found_name& found) {
    char* const text = text_of(link);
    if (!text) return false;
    if (*text == '/') return walk(AT_FDCWD, text, 0, how, found);
    const std::string_view prefix = found.prefix();
    if (prefix.size() + std::strlen(text) < PATH_MAX) {
      return walk(link.directory, joined(self_, prefix, text), prefix.size(), how, found);
    }
    // The kernel limits a path and a link's text, but not their sum.
    const int directory = pin_directory(self_, found);
    return directory >= 0 && walk(directory, text, 0, how, found);
  }

  /// Null with errno set. Not inlined, to keep its buffer out of the recursion.
  [[gnu::noinline]] char* text_of(path_at link) {
    std::array<char, PATH_MAX> text{};
    const ssize_t size = read_link_at(link, text.data(), text.size());
    return size < 0 ? nullptr : joined(self_, {text.data(), static_cast<std::size_t>(size)});
  }

  context& self_;
  int links_left_ = 40;  // Linux's limit for one path
};

/// What the kernel says of a path before it looks at any name; 0 if it accepts it.
inline int fault_in_path(const char* path) noexcept {
  if (!path) return EFAULT;
  return *path == '\0' ? ENOENT : strnlen(path, PATH_MAX) == PATH_MAX ? ENAMETOOLONG : 0;
}

/// Claims every name on the path, and describes the last. False with errno set. May restart.
inline bool look_up(context& self, path_at where, lookup_rules how, found_name& found) {
  const int fault = fault_in_path(where.path);
  const bool is_itself = how.may_be_empty && (fault == ENOENT || fault == EFAULT);
  if (fault != 0 && !is_itself) {
    errno = fault;
    return false;
  }
  const int start = !is_itself && *where.path == '/' ? AT_FDCWD : where.directory;
  if (start != AT_FDCWD && !identify(self, start)) return false;
  if (!is_itself) return path_walk(self).walk(start, joined(self, where.path), 0, how, found);
  const char* const nothing = "";
  found = {.start = start, .path = nothing, .name = nothing};
  found.exists = sys::fstatat(start, nothing, &found.target, AT_EMPTY_PATH) == 0;
  return found.exists;
}

/// Every call on a path runs in this. It hides from a caller that sees success what failed on the
/// way, as lookups do.
template <class Call>
auto call_on_path(context& self, const Call& call) {
  const int before = errno;
  record_of<directory_pins>(self).release_if_final(self);
  const auto result = call(self);
  if (result >= 0) errno = before;
  return result;
}

/// Nothing is known of what other flags do, or of how to undo it. So the section becomes exclusive,
/// `claim` takes what sentinels it can, and the kernel has the call as it is.
template <class Claim, class Plainly>
int with_unknown_flags(context& self, const Claim& claim, const Plainly& plainly) {
  give_up_undoing(self);
  claim_together(self, claim);
  return plainly();
}

}  // namespace txsync::detail
