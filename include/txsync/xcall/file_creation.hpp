// Undoing the creation of a file that others may share, as processes do a log.
//
// Without O_EXCL, the program has not asked for a file of its own: anybody who opened the name
// meanwhile would have created it. So the rollback removes it only if nobody else has a use for it.
//
// Invariants:
// - Undos run newest first. So by this one's turn, the section's own bytes are gone and its own
//   writers are closed, and any that are left are somebody else's. One that is kept for a record
//   lock counts as such: see record_locks.hpp.
// - Linux grants a read lease only while nobody has the file open for writing, and keeps new
//   writers waiting until it ends. The size is checked and the name removed under one.
// - The name is first moved aside, so that no more writers find it, and is moved back if one is
//   waiting by then. If the name has been taken meanwhile, that writer's file keeps the hidden one,
//   and EEXIST is reported.
//
// An open that stalls between finding the name and meeting the lease still gets a file without a
// name. Where no lease is to be had, so does any writer that has not yet written.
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
    if (probe < 0) return check_undo(remove_if_empty(no_lease));
    // A writer's arrival signals the lease's holder. SIGIO would kill it; SIGURG is ignored.
    if (sys::fcntl(probe, F_SETSIG, SIGURG) == 0 && sys::fcntl(probe, F_SETLEASE, F_RDLCK) == 0) {
      check_undo(remove_if_empty(probe));
      // Closing would not end the lease if another thread has forked meanwhile.
      sys::fcntl(probe, F_SETLEASE, F_UNLCK);
    } else if (errno != EAGAIN || !grants_leases_locally(probe)) {
      check_undo(remove_if_empty(no_lease));
    }
    close_unasked(probe);
  }

 private:
  static constexpr int no_lease = -1;

  /// `leased` is the descriptor that holds the lease.
  [[nodiscard]] int remove_if_empty(int leased) const noexcept {
    struct stat now {};
    if (sys::fstatat(made_.directory, made_.name, &now, AT_SYMLINK_NOFOLLOW) != 0) return -1;
    if (now.st_size != 0) return 0;
    if (leased == no_lease) return remove(made_);
    const auto is_awaited = [&] { return sys::fcntl(leased, F_GETLEASE, 0) == F_UNLCK; };
    if (is_awaited()) return 0;
    hidden_name_room room{};
    const entry_name aside = hidden_name(room, made_);
    if (move_entry(made_, aside) != 0) return is_awaited() ? 0 : remove(made_);
    return is_awaited() ? move_entry(aside, made_) : remove(aside);
  }

  static int remove(entry_name entry) noexcept {
    return sys::unlinkat(entry.directory, entry.name, 0);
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
