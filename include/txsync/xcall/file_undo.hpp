// What it takes to put a regular file back: its old size, offset and mode, and the bytes it lost.
//
// Invariants:
// - Whoever changes a file holds its inode's sentinel alone; whoever looks at it, at least shared.
//   Whoever uses an offset without changing the file also holds the inode's offset sentinel alone,
//   since nothing cheap tells which descriptors share an offset.
// - All that an undo needs is saved before the change, so a call that cannot save changes nothing.
// - Undos run newest first, so each finds the file as its own call left it.
//
// Time stamps are not restored, and a hole that was written over comes back as stored zeros.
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
    if (higher >= 0) sys::close(std::exchange(fd, higher));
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

struct file_state {
  off_t size = 0;
  off_t offset = -1;  // if it is not known
  mode_t mode = 0;
};

/// Undoes one write or truncation.
class undo_change final : public file_action {
 public:
  undo_change(context& self, std::error_code* late, const descriptor& file)
      : file_action(self, late),
        epoch(xcalls_of(self).epoch),
        fd_(file.fd),
        flags_(file.known_flags) {}

  /// Saves the bytes from `first` up to `last`, which follow any saved so far. False with errno.
  bool save(int reader, off_t first, off_t last) {
    const auto size = static_cast<std::size_t>(last - first);
    if (!charge_bytes(self_, size)) return false;
    auto& run = self_.actions.make<saved_run>();
    run = {first, 0, static_cast<char*>(self_.actions.allocate(size)), nullptr};
    *std::exchange(last_link_, &run.next) = &run;
    return through_cache([&] {
      while (run.size < size) {
        const ssize_t got = sys::pread(reader, run.bytes + run.size, size - run.size,
                                       first + static_cast<off_t>(run.size));
        if (got <= 0) return got == 0;
        run.size += static_cast<std::size_t>(got);
      }
      return true;
    });
  }

  /// For a write that came short: what stopped it might stop a longer undo too.
  void keep_only(std::size_t written) noexcept {
    if (saved_) saved_->size = (std::min)(saved_->size, written);
  }

  void flush() noexcept override { settled = true; }

  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    // Shrinking comes first, to make room on a full disk.
    if (after.size > before.size) check_undo(sys::ftruncate(fd_, before.size));
    if (saved_ && !through_cache([&] { return write_back(); })) check_undo(-1);
    if (after.size < before.size) check_undo(sys::ftruncate(fd_, before.size));
    if (after.offset != before.offset) check_undo(sys::lseek(fd_, before.offset, SEEK_SET));
    if ((before.mode & (S_ISUID | S_ISGID)) != 0) check_undo(restore_mode());
  }

  std::uint64_t epoch;
  file_state before;
  file_state after;
  bool settled = false;  // plain calls may have followed it

 private:
  struct saved_run {
    off_t offset;
    std::size_t size;
    char* bytes;
    saved_run* next;
  };

  /// Saved runs are not aligned as O_DIRECT demands, so `work` runs without that flag.
  template <class Work>
  [[nodiscard]] bool through_cache(const Work& work) const noexcept {
    if ((flags_ & O_DIRECT) == 0) return work();
    if (sys::fcntl(fd_, F_SETFL, flags_ & ~O_DIRECT) != 0) return false;
    const bool worked = work();
    const kept_errno kept;
    check_undo(sys::fcntl(fd_, F_SETFL, flags_));
    return worked;
  }

  [[nodiscard]] bool write_back() const noexcept {
    for (const saved_run* run = saved_; run; run = run->next) {
      // Under O_APPEND, Linux's pwrite appends. Only a truncation saves bytes then, so the end of
      // the file can be moved to where each run belongs.
      if ((flags_ & O_APPEND) != 0 && sys::ftruncate(fd_, run->offset) != 0) return false;
      for (std::size_t done = 0; done < run->size;) {
        const ssize_t put = sys::pwrite(fd_, run->bytes + done, run->size - done,
                                        run->offset + static_cast<off_t>(done));
        if (put == 0) errno = EIO;
        if (put <= 0) return false;
        done += static_cast<std::size_t>(put);
      }
    }
    return true;
  }

  /// An unprivileged change clears the set-user-ID and set-group-ID bits.
  [[nodiscard]] int restore_mode() const noexcept {
    struct stat now {};
    if (sys::fstat(fd_, &now) != 0) return -1;
    return now.st_mode == before.mode ? 0 : sys::fchmod(fd_, before.mode & ALLPERMS);
  }

  int fd_;
  int flags_;
  saved_run* saved_ = nullptr;  // in ascending order
  saved_run** last_link_ = &saved_;
};

}  // namespace txsync::detail
