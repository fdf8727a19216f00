// Closing a descriptor that the program did not ask to close.
//
// Any close drops all of the process's F_SETLK locks on the file. So, as in SQLite, such a
// descriptor stays open for as long as the process may hold one.
//
// Invariants:
// - A kept descriptor is close-on-exec, and is of a regular file or a directory. A stream's would
//   hold back its end of file.
// - It is closed only while its number still leads to the same file.
#pragma once

#include <txsync/detail/section/allocation.hpp>
#include <txsync/xcall/system.hpp>

namespace txsync::detail {

/// Whether the process may hold a record lock on the bytes from `start`; a `length` of 0 means all.
/// The kernel names one lock at a time, and another owner's read lock can hide one of ours.
inline bool may_hold_record_lock(int fd, off_t start = 0, off_t length = 0,
                                 int depth = 8) noexcept {
  struct flock found {};
  found.l_type = F_WRLCK;
  found.l_whence = SEEK_SET;
  found.l_start = start;
  found.l_len = length;
  if (sys::call([&] { return ::fcntl(fd, F_OFD_GETLK, &found); }) != 0) {
    return errno != EBADF && errno != EINVAL && errno != ENOLCK;  // those mean it has no locks
  }
  if (found.l_type == F_UNLCK) return false;
  if (found.l_type == F_RDLCK || found.l_pid == ::getpid() || depth == 0) return true;
  if (found.l_start > start && may_hold_record_lock(fd, start, found.l_start - start, depth - 1)) {
    return true;
  }
  if (found.l_len == 0) return false;
  const off_t end = found.l_start + found.l_len;
  if (length == 0) return may_hold_record_lock(fd, end, 0, depth - 1);
  return end - start < length && may_hold_record_lock(fd, end, length - (end - start), depth - 1);
}

class TXSYNC_DETAIL_VISIBLE kept_descriptor_list {
 public:
  using on_demand = void;
  static constexpr int most_for_a_file = 4;

  /// If memory runs out the descriptor stays open for good, which is better than losing a lock.
  void keep(int fd, const struct stat& file) noexcept {
    sys::fcntl(fd, F_SETFD, FD_CLOEXEC);
    const library_call scope;
    auto* made = new (std::nothrow) kept{fd, file.st_dev, file.st_ino, nullptr};
    if (!made) return;
    const list_guard guard(mutex_);
    made->next = std::exchange(first_, made);
    any_.store(true, relaxed);
  }

  /// Closes those whose files are no longer locked.
  void sweep() noexcept {
    if (!any_.load(relaxed)) return;
    const kept_errno saved;
    const library_call scope;
    const list_guard guard(mutex_);
    for (kept** link = &first_; *link;) {
      const kept& each = **link;
      struct stat now {};
      const bool ours = sys::fstat(each.fd, &now) == 0 && each.is_of(now);
      if (ours && may_hold_record_lock(each.fd)) {
        link = &(*link)->next;
        continue;
      }
      if (ours) sys::close(each.fd);
      delete std::exchange(*link, each.next);
    }
    any_.store(first_ != nullptr, relaxed);
  }

  /// Whether a call that could leave one more descriptor of `file` here must become exclusive.
  bool is_full_for(const struct stat& file) noexcept {
    sweep();
    if (!any_.load(relaxed)) return false;
    const list_guard guard(mutex_);
    int count = 0;
    for (const kept* each = first_; each; each = each->next) count += each->is_of(file) ? 1 : 0;
    return count >= most_for_a_file;
  }

  /// The child inherits the descriptors but no lock, so a sweep of its own closes them.
  void after_fork() noexcept {
    if (!mutex_.reclaim()) start_afresh(*this);
  }

 private:
  struct kept {
    int fd;
    std::uint64_t device;
    std::uint64_t inode;
    kept* next;

    [[nodiscard]] bool is_of(const struct stat& file) const noexcept {
      return file.st_dev == device && file.st_ino == inode;
    }
  };

  list_mutex mutex_;
  atomic<bool> any_{false};
  kept* first_ = nullptr;
};

inline kept_descriptor_list& kept_descriptors() noexcept {
  return platform::process_state<kept_descriptor_list>();
}

/// For an undo, or a descriptor of the library's own. Returns and sets errno as close does.
inline int close_unasked(int fd) noexcept {
  struct stat file {};
  const bool keeps = may_hold_record_lock(fd) && sys::fstat(fd, &file) == 0 &&
                     (S_ISREG(file.st_mode) || S_ISDIR(file.st_mode));
  if (keeps) kept_descriptors().keep(fd, file);
  const int result = keeps ? 0 : sys::close(fd);
  kept_descriptors().sweep();
  return result;
}

}  // namespace txsync::detail
