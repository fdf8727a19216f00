// Descriptors of the library's own on directories, which neither a rename nor chdir misleads.
//
// Invariants:
// - An attempt has one for each directory, however many of its entries change.
// - They stay open until the attempt ends, or until a call finds the section irrevocable, when no
//   undo or removal needs them any more.
#pragma once

#include <txsync/xcall/file_undo.hpp>

namespace txsync::detail {

/// A path, and the directory where it starts unless it is absolute.
struct path_at {
  int directory = AT_FDCWD;
  const char* path = nullptr;
};

inline int open_at(path_at where, int flags, mode_t mode = 0) noexcept {
  return sys::call([&] { return ::openat(where.directory, where.path, flags, mode); });
}

/// A descriptor of the library's own, which may be closed before the attempt has ended.
class passing_descriptor : public action {
 public:
  ~passing_descriptor() override { close(); }

  /// False with errno set.
  bool open(path_at where, int flags) noexcept {
    constexpr int numbers_left_free = 32;  // for the program's own open and dup
    fd = open_at(where, flags | O_CLOEXEC);
    if (fd < 0) return false;
    const int higher = sys::fcntl(fd, F_DUPFD_CLOEXEC, fd + numbers_left_free);
    is_in_the_way = higher < 0;
    if (higher >= 0) close_unasked(std::exchange(fd, higher));
    return true;
  }

  void close() noexcept {
    const kept_errno kept;
    if (fd >= 0) close_unasked(std::exchange(fd, -1));
  }

  int fd = -1;
  bool is_in_the_way = false;  // it found no number beyond those that it leaves free
};

/// The attempt's one `Record`. It is listed as a descriptor, under a number that none can have.
template <class Record>
Record& record_of(context& self) {
  static_assert(Record::number < 0);
  descriptor*& first = xcalls_of(self).descriptors;
  for (descriptor* each = first; each; each = each->next) {
    if (each->fd == Record::number) return static_cast<Record&>(*each);
  }
  auto& made = self.actions.make<Record>();
  made.fd = Record::number;
  made.next = std::exchange(first, &made);
  return made;
}

class directory_pins : public descriptor {
 public:
  static constexpr int number = AT_FDCWD - 1;

  /// A descriptor on the directory at `where`, whose status is `status`. -1 with errno set.
  int pin(context& self, path_at where, const struct stat& status) {
    // Two mounts of one directory may differ in what they allow, and no rename crosses them.
    std::uint64_t mount = 0;
    if (!find_mount(where, mount)) return -1;
    const std::array<std::uint64_t, 3> identity{status.st_dev, status.st_ino, mount};
    for (const pinned* each = first_; each; each = each->next) {
      if (each->identity == identity) return each->fd;
    }
    auto& made = make_action<pinned>(self);
    self.actions.add(made);
    if (!made.open(where, O_PATH | O_DIRECTORY)) return -1;
    if (made.is_in_the_way) ++in_the_way_;
    made.identity = identity;
    made.next = std::exchange(first_, &made);
    return made.fd;
  }

  [[nodiscard]] bool any() const noexcept { return first_ != nullptr; }

  /// Whether they have begun to take the process's last free numbers.
  [[nodiscard]] bool are_too_many() const noexcept {
    constexpr int enough_for_a_rename = 2;
    return in_the_way_ > enough_for_a_rename;
  }

  /// Closes them if the section is irrevocable.
  void release_if_final(const context& self) noexcept {
    if (needs_undo(self)) return;
    for (; first_; first_ = first_->next) first_->close();
    in_the_way_ = 0;
  }

 private:
  struct pinned final : passing_descriptor {
    std::array<std::uint64_t, 3> identity{};  // device, inode and mount
    pinned* next = nullptr;
  };

  /// Leaves `mount` alone on a kernel before 5.8, which does not say. False with errno set.
  static bool find_mount([[maybe_unused]] path_at where,
                         [[maybe_unused]] std::uint64_t& mount) noexcept {
#ifdef STATX_MNT_ID
    struct statx status {};
    const auto ask = [&] { return ::statx(where.directory, where.path, 0, STATX_MNT_ID, &status); };
    if (sys::call(ask) != 0) return false;
    if ((status.stx_mask & STATX_MNT_ID) != 0) mount = status.stx_mnt_id;
#endif
    return true;
  }

  pinned* first_ = nullptr;
  int in_the_way_ = 0;
};

/// For a call that cannot be undone, and that is then made plainly. May restart.
inline void give_up_undoing(context& self) {
  auto& pins = record_of<directory_pins>(self);
  become_exclusive(self, {});
  pins.release_if_final(self);
}

}  // namespace txsync::detail
