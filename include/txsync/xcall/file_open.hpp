// Reaching a file: open, creat, stat and fstat.
//
// Invariants:
// - Opening what exists only shares the sentinels of the names on its path.
// - The kernel creates only under O_EXCL and never truncates for open, so a rollback knows whether
//   the file is the section's to remove, and O_TRUNC keeps the inode as ftruncate does.
// - A link count leaves out the entries that the section has removed.
#pragma once

#include <txsync/xcall/file_data.hpp>
#include <txsync/xcall/name_undo.hpp>

namespace txsync {
namespace detail {

class undo_open final : public file_action {
 public:
  using file_action::file_action;

  /// False with errno set.
  bool open(const char* path, int flags, mode_t mode) noexcept {
    fd = sys::open(path, flags, mode);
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

inline int create_file(context& self, const found_name& found, int flags, mode_t mode,
                       std::error_code* late) {
  if (!needs_undo(self)) {
    const int fd = sys::open(found.path, flags, mode);
    if (fd >= 0) forget_descriptor(self, fd);
    return fd;
  }
  entry_name place;
  if (!name_changes::of(self).pin(self, found, place)) return -1;
  auto& creation = make_action<undo_creation>(self, self, late, place, 0);
  auto& opened = make_action<undo_open>(self, self, late);
  if (!opened.open(found.path, flags | O_EXCL, mode)) return -1;
  self.actions.add(creation);
  self.actions.add(opened);
  return opened.fd;
}

/// What O_TRUNC does to a regular file that `fd` has just been opened on with `flags`.
inline int empty_file(context& self, int fd, int flags, std::error_code* late) {
  // Linux truncates for a reader too, if it could have opened the file for writing.
  const int writer = allows_writing(flags) ? fd : reopen(self, fd, O_RDWR);
  if (writer < 0) return -1;
  // The number needs no sentinel, since nobody else has it yet.
  auto& file = self.actions.make<descriptor>();
  file.fd = writer;
  return describe(file) ? truncate_undoably(self, file, 0, late) : -1;
}

inline bool empties(const found_name& found, int flags) noexcept {
  return (flags & O_TRUNC) != 0 && found.exists && S_ISREG(found.target.st_mode);
}

inline int open_existing(context& self, const char* path, const found_name& found, int flags,
                         mode_t mode, std::error_code* late) {
  const bool saves = empties(found, flags) && needs_undo(self);
  auto& opened = make_action<undo_open>(self, self, late);
  if (!opened.open(path, saves ? flags & ~O_TRUNC : flags, mode)) return -1;
  self.actions.add(opened);
  if (saves && empty_file(self, opened.fd, flags, late) != 0) opened.close();
  return opened.fd;
}

inline int open_file(context& self, const char* path, int flags, mode_t mode,
                     std::error_code* late) {
  if ((flags & O_PATH) != 0) flags &= O_PATH | O_CLOEXEC | O_DIRECTORY | O_NOFOLLOW;
  const bool creates = (flags & O_CREAT) != 0;
  const bool must_create = creates && (flags & O_EXCL) != 0;
  // A slash at the end asks for a directory: a link is followed to it, and none can be created.
  const bool slash = path != nullptr && std::string_view(path).ends_with('/');
  lookup_rules how{.follows = slash ? !creates : !must_create && (flags & O_NOFOLLOW) == 0,
                   .changes = must_create};
  found_name found;
  const auto claim = [&] {
    if (!look_up(self, path, how, found)) return false;
    if (empties(found, flags)) claim_inode(self, found.target.st_dev, found.target.st_ino, true);
    if (!found.exists && how.changes && !slash) claim_entry(self, found);
    return true;
  };
  for (;; how.changes = true) {
    if (!claim_together(self, claim)) return -1;
    if (found.exists || !creates || slash) {
      return open_existing(self, path, found, flags, mode, late);
    }
    if (!how.changes) continue;
    const int fd = create_file(self, found, flags, mode, late);
    // Otherwise somebody outside has just made the file, and it is theirs.
    if (fd >= 0 || errno != EEXIST || must_create) return fd;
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

inline int status_of_path(context& self, const char* path, struct stat* result) {
  found_name found;
  const auto claim = [&] {
    if (!look_up(self, path, {.follows = true}, found)) return false;
    if (found.exists) {
      claim_inode(self, found.target.st_dev, found.target.st_ino, found.is_directory());
    }
    return true;
  };
  if (!claim_together(self, claim)) return -1;
  if (!found.exists) return fail_with(ENOENT);
  return status_under_sentinel(self, found.target.st_dev, found.target.st_ino, found.target.st_mode,
                               result, [&] { return sys::fstatat(AT_FDCWD, path, result, 0); });
}

inline int status_of_descriptor(context& self, int fd, struct stat* result) {
  const descriptor* file = identify(self, fd);
  if (!file) return -1;
  return status_under_sentinel(self, file->device, file->inode, file->type, result,
                               [&] { return sys::fstat(fd, result); });
}

}  // namespace detail

namespace xcall {

/// Runs at once. A rollback closes the descriptor, removes a file that the call created, and undoes
/// O_TRUNC as it does ftruncate, whose ENOBUFS and EACCES apply; each can fail late. Opening a FIFO
/// without O_NONBLOCK waits for the other end with the section's locks held.
int open(transaction auto& tx, const char* path, int flags, mode_t mode = 0666,
         std::error_code* late = nullptr) {
  detail::context& self = detail::context_of(tx);
  return detail::keeping_errno_on_success([&] {
    const int fd = detail::open_file(self, path, flags, mode, late);
    if (fd >= 0) detail::revocable_use::note(self, fd, -1);
    return fd;
  });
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

/// Runs at once. There is nothing to undo, and nothing fails late.
int stat(transaction auto& tx, const char* path, struct ::stat* result,
         std::error_code* /*late*/ = nullptr) {
  return detail::keeping_errno_on_success(
      [&] { return detail::status_of_path(detail::context_of(tx), path, result); });
}

/// Runs at once. There is nothing to undo, and nothing fails late.
int fstat(transaction auto& tx, int fd, struct ::stat* result,
          std::error_code* /*late*/ = nullptr) {
  return detail::status_of_descriptor(detail::context_of(tx), fd, result);
}

}  // namespace xcall
}  // namespace txsync
