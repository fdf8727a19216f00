// Reaching a file: open, creat, stat, lstat and fstat, and their *at forms.
//
// Invariants:
// - Opening what exists only shares the sentinels of the names on its path.
// - The kernel creates only under O_EXCL and never truncates for open, so a rollback knows whether
//   the file is the section's to remove, and O_TRUNC keeps the inode as ftruncate does.
// - Opening anything that strategy_for_open does not list makes the section exclusive first.
// - A link count leaves out the entries that the section has removed.
#pragma once

#include <txsync/xcall/file_creation.hpp>
#include <txsync/xcall/file_data.hpp>

namespace txsync {
namespace detail {

class undo_open final : public file_action {
 public:
  using file_action::file_action;

  /// False with errno set.
  bool open(path_at where, int flags, mode_t mode) noexcept {
    fd = open_at(where, flags, mode);
    if (fd < 0) return false;
    forget_descriptor(self_, fd);
    return true;
  }

  void close() noexcept {
    if (fd < 0) return;
    const kept_errno kept;
    check_undo(close_unasked(fd));
    forget_descriptor(self_, std::exchange(fd, -1));
  }

  void roll_back(const status& /*why*/) noexcept override { close(); }

  int fd = -1;
};

/// After a failed open: the failure, unless the numbers that the attempt holds back have caused it.
inline undoable_result failure_to_open(context& self) {
  if (errno != EMFILE) return -1;
  bool holds_numbers = record_of<directory_pins>(self).any();
  for (const descriptor* each = xcalls_of(self).descriptors; each; each = each->next) {
    holds_numbers = holds_numbers || each->closed;
  }
  return holds_numbers ? std::nullopt : undoable_result(-1);
}

inline undoable_result create_file(context& self, const found_name& found, int flags, mode_t mode,
                                   std::error_code* late) {
  entry_name place;
  if (!pin_entry(self, found, place)) return failure_if_shared();
  action* creation = nullptr;
  if ((flags & O_EXCL) != 0) {
    creation = &make_action<undo_creation>(self, self, late, place, 0);
  } else {
    creation = &make_action<undo_shared_creation>(self, self, late, place);
  }
  auto& opened = make_action<undo_open>(self, self, late);
  if (!opened.open(found.where(), flags | O_EXCL, mode)) return failure_to_open(self);
  self.actions.add(*creation);
  self.actions.add(opened);
  return opened.fd;
}

/// What O_TRUNC does to a regular file that `fd` has just been opened on with `flags`.
inline int empty_file(context& self, int fd, int flags, std::error_code* late) {
  // Linux truncates for a reader too, if it could have opened the file for writing.
  const int writer = allows_writing(flags) ? fd : borrow_writer(self, fd);
  if (writer < 0) return -1;
  // The number needs no sentinel, since nobody else has it yet.
  auto& file = self.actions.make<descriptor>();
  file.fd = writer;
  return describe(file) ? truncate_undoably(self, file, 0, late) : -1;
}

inline bool empties(const found_name& found, int flags) noexcept {
  return (flags & O_TRUNC) != 0 && found.exists && S_ISREG(found.target.st_mode);
}

/// Whether opening what exists leaves nothing that a rollback cannot take back.
inline bool can_undo_open(context& self, path_at where, const found_name& found, int flags) {
  if (!found.exists) return true;
  // Whether a removed directory takes an unnamed file is up to its file system.
  if ((flags & O_TMPFILE) == O_TMPFILE) return !name_changes::of(self).has_removed(found.target);
  const bool wants_directory = (flags & O_DIRECTORY) != 0 || ends_in_slash(where.path);
  const bool refused = S_ISLNK(found.target.st_mode) || S_ISSOCK(found.target.st_mode) ||
                       (flags & (O_CREAT | O_EXCL)) == (O_CREAT | O_EXCL) ||
                       (wants_directory && !found.is_directory());
  return refused || strategy_for_open(found.target, flags) != strategy::exclusive;
}

inline undoable_result open_existing(context& self, path_at where, const found_name& found,
                                     int flags, mode_t mode, std::error_code* late) {
  if (!can_undo_open(self, where, found, flags)) return std::nullopt;
  const bool saves = empties(found, flags);
  auto& opened = make_action<undo_open>(self, self, late);
  if (!opened.open(where, saves ? flags & ~O_TRUNC : flags, mode)) return failure_to_open(self);
  self.actions.add(opened);
  if (saves && empty_file(self, opened.fd, flags, late) != 0) opened.close();
  return opened.fd;
}

/// The C library's O_LARGEFILE is 0 on 64 bits, where F_GETFL still reports the kernel's. On x86,
/// Arm, POWER and RISC-V, that shares these four bits with O_DIRECT, O_DIRECTORY and O_NOFOLLOW.
inline constexpr int large_file_bits = 0740000;

inline constexpr int known_open_flags = O_ACCMODE | O_APPEND | O_ASYNC | O_CLOEXEC | O_CREAT |
                                        O_DIRECT | O_DIRECTORY | O_DSYNC | O_EXCL | O_LARGEFILE |
                                        O_NOATIME | O_NOCTTY | O_NOFOLLOW | O_NONBLOCK | O_PATH |
                                        O_SYNC | O_TMPFILE | O_TRUNC | large_file_bits;

inline int open_file(context& self, path_at where, int flags, mode_t mode, std::error_code* late) {
  if ((flags & O_PATH) != 0) flags &= O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW;
  const auto plainly = [&] {
    const int fd = open_at(where, flags, mode);
    if (fd >= 0) forget_descriptor(self, fd);
    return fd;
  };
  const bool creates = (flags & O_CREAT) != 0;
  const bool must_create = creates && (flags & O_EXCL) != 0;
  // A slash at the end asks for a directory: a link is followed to it, and none can be created.
  const bool slash = ends_in_slash(where.path);
  lookup_rules how{.follows = slash ? !creates : !must_create && (flags & O_NOFOLLOW) == 0,
                   .changes = must_create};
  found_name found;
  const auto is_new = [&] { return !found.exists && creates && !slash; };
  const auto claim = [&] {
    if (!look_up(self, where, how, found)) return false;
    if (is_new() && !std::exchange(how.changes, true) && !look_up(self, where, how, found)) {
      return false;
    }
    if (empties(found, flags)) claim_inode(self, found.target.st_dev, found.target.st_ino, true);
    if (is_new()) claim_entry(self, found);
    return true;
  };
  const auto undoably = [&] {
    return is_new() ? create_file(self, found, flags, mode, late)
                    : open_existing(self, where, found, flags, mode, late);
  };
  if ((flags & ~known_open_flags) != 0) return with_unknown_flags(self, claim, plainly);
  for (;;) {
    if (!claim_together(self, claim)) return -1;
    if (is_new()) finish_syncs(self);
    const int fd = undoably_or_plainly(self, undoably, plainly);
    // Otherwise somebody outside has just made the file, and it is theirs.
    if (fd >= 0 || errno != EEXIST || must_create || !is_new()) return fd;
  }
}

/// Claims the inode as one that looks at it must, and then fills `*result` by calling `ask`.
template <class Ask>
int status_under_sentinel(context& self, std::uint64_t device, std::uint64_t inode, mode_t mode,
                          struct stat* result, const Ask& ask) {
  claim_inode(self, device, inode, S_ISDIR(mode));
  if (ask() != 0) return -1;
  add_deferred_changes(self, *result);
  result->st_nlink = name_changes::of(self).links_of(*result);
  return 0;
}

inline int status_of_path(context& self, path_at where, struct stat* result, int flags) {
  const auto plainly = [&] { return sys::fstatat(where.directory, where.path, result, flags); };
  const lookup_rules how{.follows = (flags & AT_SYMLINK_NOFOLLOW) == 0 || ends_in_slash(where.path),
                         .may_be_empty = (flags & AT_EMPTY_PATH) != 0};
  found_name found;
  const auto claim = [&] {
    if (!look_up(self, where, how, found)) return false;
    if (found.exists) {
      claim_inode(self, found.target.st_dev, found.target.st_ino, found.is_directory());
    }
    return true;
  };
  constexpr int known = AT_SYMLINK_NOFOLLOW | AT_EMPTY_PATH | AT_NO_AUTOMOUNT;
  if ((flags & ~known) != 0) return with_unknown_flags(self, claim, plainly);
  if (!claim_together(self, claim)) return -1;
  if (!found.exists) return fail_with(ENOENT);
  return status_under_sentinel(self, found.target.st_dev, found.target.st_ino, found.target.st_mode,
                               result, plainly);
}

inline int status_of_descriptor(context& self, int fd, struct stat* result) {
  const descriptor* file = identify(self, fd);
  if (!file) return -1;
  return status_under_sentinel(self, file->device, file->inode, file->type, result,
                               [&] { return sys::fstat(fd, result); });
}

}  // namespace detail

namespace xcall {

/// Runs at once. A rollback closes the descriptor, undoes O_TRUNC as it does ftruncate, and removes
/// a file that the call created; each can fail late. Without O_EXCL, a created file stays if
/// somebody else has written to it or has it open for writing.
///
/// A FIFO, a terminal, most other devices and an unknown flag make the section exclusive first. So
/// opening a FIFO without O_NONBLOCK waits for the other end with the section's locks held.
int openat(transaction auto& tx, int directory, const char* path, int flags, mode_t mode = 0666,
           std::error_code* late = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    const int fd = detail::open_file(self, {directory, path}, flags, mode, late);
    if (fd >= 0) detail::revocable_use::note(self, fd, -1);
    return fd;
  });
}

/// The same, with the mode left out. A file that it creates gets 0666, less the umask.
int openat(transaction auto& tx, int directory, const char* path, int flags,
           std::convertible_to<std::error_code*> auto late) {
  return xcall::openat(tx, directory, path, flags, 0666, late);
}

/// openat, from the working directory.
int open(transaction auto& tx, const char* path, int flags, mode_t mode = 0666,
         std::error_code* late = nullptr) {
  return xcall::openat(tx, AT_FDCWD, path, flags, mode, late);
}

/// The same, with the mode left out. A file that it creates gets 0666, less the umask.
int open(transaction auto& tx, const char* path, int flags,
         std::convertible_to<std::error_code*> auto late) {
  return xcall::open(tx, path, flags, 0666, late);
}

/// open with O_WRONLY | O_CREAT | O_TRUNC.
int creat(transaction auto& tx, const char* path, mode_t mode, std::error_code* late = nullptr) {
  return xcall::open(tx, path, O_WRONLY | O_CREAT | O_TRUNC, mode, late);
}

/// Runs at once. There is nothing to undo, and nothing fails late. A flag other than
/// AT_SYMLINK_NOFOLLOW, AT_EMPTY_PATH and AT_NO_AUTOMOUNT makes the section exclusive first.
int fstatat(transaction auto& tx, int directory, const char* path, struct ::stat* result, int flags,
            std::error_code* /*late*/ = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::status_of_path(self, {directory, path}, result, flags);
  });
}

/// fstatat, from the working directory.
int stat(transaction auto& tx, const char* path, struct ::stat* result,
         std::error_code* late = nullptr) {
  return xcall::fstatat(tx, AT_FDCWD, path, result, 0, late);
}

/// fstatat with AT_SYMLINK_NOFOLLOW, from the working directory.
int lstat(transaction auto& tx, const char* path, struct ::stat* result,
          std::error_code* late = nullptr) {
  return xcall::fstatat(tx, AT_FDCWD, path, result, AT_SYMLINK_NOFOLLOW, late);
}

/// Runs at once. There is nothing to undo, and nothing fails late.
int fstat(transaction auto& tx, int fd, struct ::stat* result,
          std::error_code* /*late*/ = nullptr) {
  return detail::status_of_descriptor(detail::context_of(tx), fd, result);
}

}  // namespace xcall
}  // namespace txsync
