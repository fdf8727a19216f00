// Hard and symbolic links: link, symlink and readlink, and their *at forms.
//
// Invariants:
// - Each runs in place, under the sentinels of name_lookup.hpp. A rollback removes the new name.
// - link holds its file's sentinel alone, since it changes the link count.
// - To name a file that has no name is final: an O_TMPFILE file can be given its first only once.
#pragma once

#include <txsync/xcall/file_data.hpp>
#include <txsync/xcall/name_undo.hpp>

namespace txsync {
namespace detail {

inline int make_link(context& self, path_at old_path, path_at new_path, int flags,
                     std::error_code* late) {
  finish_syncs(self);
  const auto plainly = [&] {
    return sys::call([&] {
      return ::linkat(old_path.directory, old_path.path, new_path.directory, new_path.path, flags);
    });
  };
  const bool slash = ends_in_slash(old_path.path);
  const lookup_rules how{.follows = (flags & AT_SYMLINK_FOLLOW) != 0 || slash,
                         .may_be_empty = (flags & AT_EMPTY_PATH) != 0};
  found_name from;
  found_name to;
  const auto claim = [&] {
    if (!look_up(self, old_path, how, from)) return false;
    if (!from.exists || (slash && !from.is_directory())) {
      errno = from.exists ? ENOTDIR : ENOENT;
      return false;
    }
    if (!claim_new_entry(self, new_path, to)) return false;
    if (!from.is_directory()) claim_inode(self, from.target.st_dev, from.target.st_ino, true);
    return true;
  };
  constexpr int known = AT_SYMLINK_FOLLOW | AT_EMPTY_PATH;
  if ((flags & ~known) != 0) return with_unknown_flags(self, claim, plainly);
  if (!claim_together(self, claim)) return -1;
  if (!from.is_directory()) {
    if (name_changes::of(self).has_removed(from.target)) return fail_with(ENOENT);
    if (from.target.st_nlink == 0) give_up_undoing(self);
  }
  return make_entry(self, to, 0, late, plainly);
}

inline int make_symbolic_link(context& self, const char* text, path_at where,
                              std::error_code* late) {
  finish_syncs(self);
  if (const int fault = fault_in_path(text); fault != 0) return fail_with(fault);
  found_name found;
  if (!claim_together(self, [&] { return claim_new_entry(self, where, found); })) return -1;
  return make_entry(self, found, 0, late, [&] {
    return sys::call([&] { return ::symlinkat(text, where.directory, where.path); });
  });
}

/// A link's text never changes, so the sentinels of its names are enough.
inline ssize_t read_symbolic_link(context& self, path_at where, char* text, std::size_t size) {
  if (size == 0) return fail_with(EINVAL);
  const lookup_rules how{.follows = ends_in_slash(where.path), .may_be_empty = true};
  found_name found;
  if (!claim_together(self, [&] { return look_up(self, where, how, found); })) return -1;
  return read_link_at(where, text, size);
}

}  // namespace detail

namespace xcall {

/// Runs at once. A rollback removes the new name, which can fail late. A file without a name, as
/// from O_TMPFILE, or a flag other than AT_SYMLINK_FOLLOW and AT_EMPTY_PATH, makes the section
/// exclusive first.
int linkat(transaction auto& tx, int from_directory, const char* from, int to_directory,
           const char* to, int flags, std::error_code* late = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::make_link(self, {from_directory, from}, {to_directory, to}, flags, late);
  });
}

/// linkat, from the working directory. As on Linux, it does not follow a symbolic link.
int link(transaction auto& tx, const char* from, const char* to, std::error_code* late = nullptr) {
  return xcall::linkat(tx, AT_FDCWD, from, AT_FDCWD, to, 0, late);
}

/// Runs at once. A rollback removes the link, which can fail late.
int symlinkat(transaction auto& tx, const char* text, int directory, const char* path,
              std::error_code* late = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::make_symbolic_link(self, text, {directory, path}, late);
  });
}

/// symlinkat, from the working directory.
int symlink(transaction auto& tx, const char* text, const char* path,
            std::error_code* late = nullptr) {
  return xcall::symlinkat(tx, text, AT_FDCWD, path, late);
}

/// Runs at once. There is nothing to undo, and nothing fails late.
ssize_t readlinkat(transaction auto& tx, int directory, const char* path, char* text,
                   std::size_t size, std::error_code* /*late*/ = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::read_symbolic_link(self, {directory, path}, text, size);
  });
}

/// readlinkat, from the working directory.
ssize_t readlink(transaction auto& tx, const char* path, char* text, std::size_t size,
                 std::error_code* late = nullptr) {
  return xcall::readlinkat(tx, AT_FDCWD, path, text, size, late);
}

}  // namespace xcall
}  // namespace txsync
