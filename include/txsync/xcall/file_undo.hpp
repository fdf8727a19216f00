// What the calls on files share: their sentinels, their late failures, and private descriptors.
//
// Invariant: whoever changes a file, or has deferred a change to it, holds its inode's sentinel
// alone; whoever looks at it, at least shared. Whoever uses an offset without changing the file
// also holds the inode's offset sentinel alone, since nothing cheap tells which descriptors share
// one.
#pragma once

#include <algorithm>
#include <array>
#include <cstdio>

#include <txsync/xcall/strategy.hpp>

namespace txsync::detail {

inline void claim_inode(context& self, std::uint64_t device, std::uint64_t inode, bool exclusive) {
  claim_sentinel(self, {sentinel_kind::inode, device, inode}, exclusive);
}

inline void claim_offset(context& self, const descriptor& file) {
  claim_together(self, [&] {
    // To share a directory's sentinel would be to announce a change: see name_undo.hpp.
    if (file.kind != descriptor_kind::directory) claim_inode(self, file.device, file.inode, false);
    claim_sentinel(self, {sentinel_kind::offset, file.device, file.inode}, true);
    return true;
  });
}

/// Whether a call that is made now may have to be undone.
inline bool needs_undo(const context& self) noexcept { return !self.top->irrevocable; }

/// An action that reports its own late failures.
class file_action : public action {
 public:
  file_action(context& self, std::error_code* late) noexcept : self_(self), late_(late) {}

  /// Each takes what a system call returned.
  void check_undo(off_t result) const noexcept {
    if (result < 0) report_late(self_, errno, late_, true);
  }
  void check_deferred(int result) const noexcept {
    if (result < 0) report_late(self_, errno, late_, false);
  }

 protected:
  [[nodiscard]] std::error_code* late_target() const noexcept { return late_; }

  context& self_;

 private:
  std::error_code* late_;
};

/// A descriptor of the library's own, open until the attempt has ended.
class private_descriptor : public action {
 public:
  ~private_descriptor() override {
    const kept_errno kept;
    if (fd >= 0) close_unasked(fd);
  }

  /// False with errno set. Leaves the lowest free numbers to the section's own open and dup.
  bool open(const char* path, int flags) noexcept {
    constexpr int numbers_left_free = 32;
    fd = sys::open(path, flags | O_CLOEXEC);
    if (fd < 0) return false;
    const int higher = sys::fcntl(fd, F_DUPFD_CLOEXEC, fd + numbers_left_free);
    if (higher >= 0) close_unasked(std::exchange(fd, higher));
    return true;
  }

  int fd = -1;
};

/// Opens the file behind `fd` anew, even if it has no name left. -1 with errno set.
inline int reopen(context& self, int fd, int flags) {
  std::array<char, 40> path{};
  std::snprintf(path.data(), path.size(), "/proc/thread-self/fd/%d", fd);
  auto& copy = make_action<private_descriptor>(self);
  self.actions.add(copy);
  return copy.open(path.data(), flags) ? copy.fd : -1;
}

/// A descriptor that can read `file`, whose flags are known. -1 with errno set.
inline int reader_of(context& self, descriptor& file) {
  if ((file.known_flags & O_ACCMODE) == O_RDWR) return file.fd;
  if (file.notes.reader < 0) file.notes.reader = reopen(self, file.fd, O_RDONLY);
  return file.notes.reader;
}

class undo_seek final : public file_action {
 public:
  undo_seek(context& self, std::error_code* late, int fd, int whence) noexcept
      : file_action(self, late), fd_(fd), whence_(whence) {}

  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    check_undo(sys::lseek(fd_, offset, whence_));
  }

  off_t offset = 0;

 private:
  int fd_;
  int whence_;
};

}  // namespace txsync::detail
