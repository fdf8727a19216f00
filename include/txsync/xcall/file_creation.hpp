// Undoing the creation of a file that others may share, as processes do a log.
//
// Without O_EXCL, the program has not asked for a file of its own: anybody who opened the name
// meanwhile would have created it. So the rollback removes it only if nobody else has a use for it.
//
// Invariants:
// - Undos run newest first. So by this one's turn, the section's own bytes are gone and its own
//   writers are closed, and any that are left are somebody else's.
// - Linux grants a read lease only while nobody has the file open for writing, and keeps new
//   writers waiting until it ends. The size is checked and the name removed under one.
//
// An open that has found the name just before its removal still gets a file without a name. Where
// no lease is to be had, so does any writer that has not yet written.
#pragma once

#include <txsync/xcall/name_undo.hpp>

namespace txsync::detail {

/// Whether a refused lease means that there is a writer. A network file system refuses others too.
inline bool grants_leases_locally(int fd) noexcept {
  constexpr std::uint32_t xfs = 0x58465342;
  constexpr std::uint32_t zfs = 0x2FC12FC1;
  constexpr std::uint32_t known[] = {EXT4_SUPER_MAGIC,
                                     BTRFS_SUPER_MAGIC,
                                     F2FS_SUPER_MAGIC,
                                     TMPFS_MAGIC,
                                     OVERLAYFS_SUPER_MAGIC,
                                     xfs,
                                     zfs};
  struct statfs system {};
  return sys::call([&] { return ::fstatfs(fd, &system); }) == 0 &&
         std::ranges::count(known, static_cast<std::uint32_t>(system.f_type)) != 0;
}

class undo_shared_creation final : public file_action {
 public:
  undo_shared_creation(context& self, std::error_code* late, entry_name made) noexcept
      : file_action(self, late), made_(made) {}

  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    constexpr int only_to_look = O_RDONLY | O_NONBLOCK | O_NOFOLLOW | O_NOCTTY | O_CLOEXEC;
    const int probe = open_at({made_.directory, made_.name}, only_to_look);
    if (probe < 0) return check_undo(remove_if_empty());
    if (!finds_writer(probe)) {
      check_undo(remove_if_empty());
      // Closing would not end the lease if another thread has forked meanwhile.
      sys::fcntl(probe, F_SETLEASE, F_UNLCK);
    }
    close_unasked(probe);
  }

 private:
  /// Tries to take the lease.
  static bool finds_writer(int probe) noexcept {
    // A writer's arrival signals the lease's holder. SIGIO would kill it; SIGURG is ignored.
    return sys::fcntl(probe, F_SETSIG, SIGURG) == 0 &&
           sys::fcntl(probe, F_SETLEASE, F_RDLCK) != 0 && errno == EAGAIN &&
           grants_leases_locally(probe);
  }

  [[nodiscard]] int remove_if_empty() const noexcept {
    struct stat now {};
    if (sys::fstatat(made_.directory, made_.name, &now, AT_SYMLINK_NOFOLLOW) != 0) return -1;
    return now.st_size == 0 ? sys::unlinkat(made_.directory, made_.name, 0) : 0;
  }

  entry_name made_;
};

/// A descriptor of the library's own for writing. A rollback closes it in its turn, so that
/// undo_shared_creation does not take it for somebody else's.
struct borrowed_writer final : passing_descriptor {
  void roll_back(const status& /*why*/) noexcept override { close(); }
};

/// Opens the file behind `fd` anew, to change it. -1 with errno set.
inline int borrow_writer(context& self, int fd) {
  std::array<char, 40> path{};
  std::snprintf(path.data(), path.size(), "/proc/thread-self/fd/%d", fd);
  auto& made = make_action<borrowed_writer>(self);
  self.actions.add(made);
  return made.open({AT_FDCWD, path.data()}, O_RDWR) ? made.fd : -1;
}

}  // namespace txsync::detail
