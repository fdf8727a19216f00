// Appends, which wait for the commit: removing one could remove another process's too.
//
// Invariants:
// - Each is one system call, so it stays whole among the appends of others.
// - The section sees the file up to `base`, its size when the section first asked, and then its own
//   deferred appends. What others append meanwhile is hidden, and ends up before them.
// - Offsets stay in the kernel, which alone knows who shares one. An append's move of the offset is
//   made before the section next uses any offset of the file, and is undone with the append.
// - An append runs early only for a change in place that depends on it. Its undo is then that of
//   any write past the end.
#pragma once

#include <cstring>

#include <txsync/xcall/file_restore.hpp>

namespace txsync::detail {

class deferred_append;

/// One file's deferred appends.
struct appended_file {
  std::uint64_t device = 0;
  std::uint64_t inode = 0;
  int fd = -1;      // that of the oldest
  off_t base = -1;  // if nobody has asked yet
  off_t bytes = 0;
  deferred_append* oldest = nullptr;
  deferred_append* newest = nullptr;
  appended_file* next = nullptr;

  /// False with errno set. The next two need it.
  [[nodiscard]] bool find_base() noexcept {
    if (base >= 0) return true;
    struct stat status {};
    if (sys::fstat(fd, &status) != 0) return false;
    base = status.st_size;
    return true;
  }

  [[nodiscard]] off_t size() const noexcept { return base + bytes; }

  /// As lseek would on the file that the section sees.
  [[nodiscard]] off_t seek(int through, off_t offset, int whence) const noexcept {
    const auto go = [&](off_t to) { return sys::lseek(through, to, SEEK_SET); };
    if (whence == SEEK_END) {
      return offset > no_size_limit - size() ? fail_with(EINVAL) : go(size() + offset);
    }
    if ((whence != SEEK_DATA && whence != SEEK_HOLE) || offset < 0) {
      return sys::lseek(through, offset, whence);
    }
    if (offset >= size()) return fail_with(ENXIO);
    const off_t found = sys::lseek(through, offset, whence);
    if (found < 0 ? errno != ENXIO : found < base) return found;
    return go(whence == SEEK_HOLE ? size() : (std::max)(offset, base));
  }
};

/// What an attempt has deferred on files. It lives in the attempt's arena.
// NOLINTNEXTLINE(cppcoreguidelines-virtual-class-destructor): it is never destroyed
struct deferred_changes final : extension {
  static constexpr char own_kind = 'a';

  static deferred_changes& of(context& self) {
    if (auto* known = find_extension<deferred_changes>(self)) return *known;
    auto& made = self.actions.make<deferred_changes>();
    attach(self, made);
    return made;
  }

  deferred_changes() noexcept : extension(own_kind) {}
  bool attempt_ended() noexcept override { return false; }

  [[nodiscard]] appended_file* find(std::uint64_t device, std::uint64_t inode) const noexcept {
    appended_file* each = files;
    while (each && (each->inode != inode || each->device != device)) each = each->next;
    return each;
  }

  appended_file* files = nullptr;
  std::size_t syncs = 0;  // that wait for an append, those of O_SYNC and O_DSYNC included
  off_t limit = size_limit();
};

/// Null if the attempt has no deferred append to the file.
inline appended_file* appends_to(context& self, std::uint64_t device,
                                 std::uint64_t inode) noexcept {
  const auto* changes = find_extension<deferred_changes>(self);
  appended_file* found = changes ? changes->find(device, inode) : nullptr;
  return found && found->oldest ? found : nullptr;
}

inline appended_file* appends_to(context& self, const descriptor& file) noexcept {
  return appends_to(self, file.device, file.inode);
}

class deferred_append final : public file_action {
 public:
  /// Lists itself in `file`. `moves` tells write from pwrite.
  deferred_append(context& self, std::error_code* late, deferred_changes& changes,
                  appended_file& file, const descriptor& target, std::span<const char> bytes,
                  bool moves) noexcept
      : file_action(self, late),
        changes_(changes),
        file_(file),
        target_(target),
        bytes_(bytes),
        older_(std::exchange(file.newest, this)),
        fd_(target.fd),
        moves_(moves),
        syncs_((target.known_flags & O_DSYNC) != 0) {
    (older_ ? older_->newer_ : file.oldest) = this;
    file.fd = file.oldest->fd_;
    file.bytes += size();
    if (syncs_) ++changes.syncs;
  }

  void flush() noexcept override {
    if (early_) return;
    const kept_errno kept;
    // An offset that the section has since moved elsewhere stays there.
    const bool moves = moves_ && (!moved_ || sys::lseek(fd_, 0, SEEK_CUR) == offset_after_);
    if (write_fully(fd_, bytes_, moves ? -1 : 0) != bytes_.size()) check_deferred(-1);
    unlist();
    file_.base = -1;
  }

  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    early_ ? early_->take_back() : unlist();
    if (moves_ && moved_) check_undo(sys::lseek(fd_, offset_before_, SEEK_SET));
  }

  /// Moves the offsets as the appends would have, and finds the base. False with errno set.
  static bool move_offsets(appended_file& file) noexcept {
    if (!file.find_base()) return false;
    off_t end = file.size();
    deferred_append* first = nullptr;
    for (auto* each = file.newest; each && !each->moved_; each = each->older_) {
      first = each;
      end -= each->size();
    }
    for (auto* each = first; each; each = each->newer_) {
      end += each->size();
      if (each->moves_ && !each->move_offset(end)) return false;
      each->moved_ = true;
    }
    return true;
  }

  /// As pread would on the file that the section sees.
  static ssize_t read(appended_file& file, int fd, void* buffer, std::size_t size,
                      off_t position) noexcept {
    if (!file.find_base()) return -1;
    // The kernel is asked in any case, since it checks the descriptor and the range.
    const ssize_t got = sys::pread(fd, buffer, size, position);
    if (got < 0) return -1;
    const off_t last = (std::min)(position + static_cast<off_t>(size), file.size());
    if (last <= position) return 0;
    if (last <= file.base || position + got < file.base) return got;
    const auto total = static_cast<std::size_t>(last - position);
    if (would_fault(buffer, total, buffer_use::destination)) return fail_with(EFAULT);
    off_t end = file.size();
    for (const auto* each = file.newest; each && end > position; each = each->older_) {
      const off_t start = end - each->size();
      const off_t from = (std::max)(start, position);
      if (const off_t count = (std::min)(end, last) - from; count > 0) {
        std::memcpy(static_cast<char*>(buffer) + (from - position),
                    each->bytes_.data() + (from - start), static_cast<std::size_t>(count));
      }
      end = start;
    }
    return static_cast<ssize_t>(total);
  }

  /// Makes the file's appends now, undoably. False with errno set; the rest then stay deferred.
  static bool run_early(appended_file& file) {
    if (!move_offsets(file)) return false;
    while (file.oldest) {
      if (!file.oldest->run_undoably()) return false;
    }
    return true;
  }

 private:
  [[nodiscard]] off_t size() const noexcept { return static_cast<off_t>(bytes_.size()); }

  bool move_offset(off_t to) noexcept {
    offset_before_ = sys::lseek(fd_, 0, SEEK_CUR);
    offset_after_ = to;
    return offset_before_ >= 0 && sys::lseek(fd_, to, SEEK_SET) >= 0;
  }

  bool run_undoably() {
    auto& undo = self_.actions.make<undo_change>(self_, late_target(), target_);
    struct stat found {};
    if (sys::fstat(fd_, &found) != 0) return false;
    const auto put = static_cast<off_t>(write_fully(fd_, bytes_, 0));
    undo.before = {.size = found.st_size, .mode = found.st_mode};
    undo.after = {.size = found.st_size + put, .mode = found.st_mode};
    if (put != size()) {
      undo.take_back();
      return false;
    }
    early_ = &undo;
    file_.base = undo.after.size;
    unlist();
    return true;
  }

  void unlist() noexcept {
    (older_ ? older_->newer_ : file_.oldest) = newer_;
    (newer_ ? newer_->older_ : file_.newest) = older_;
    file_.bytes -= size();
    if (syncs_) --changes_.syncs;
    if (file_.oldest) {
      file_.fd = file_.oldest->fd_;
    } else {
      file_.base = -1;
    }
  }

  deferred_changes& changes_;
  appended_file& file_;
  const descriptor& target_;
  std::span<const char> bytes_;
  deferred_append* older_;
  deferred_append* newer_ = nullptr;
  undo_change* early_ = nullptr;  // its undo, if it has run
  off_t offset_before_ = 0;
  off_t offset_after_ = 0;
  int fd_;
  bool moves_;
  bool syncs_;
  bool moved_ = false;  // move_offsets has dealt with it, and so with all older ones
};

/// How many of `wanted` more bytes RLIMIT_FSIZE allows. Fails as write does, with the signal.
inline off_t room_to_append(appended_file& file, off_t limit, off_t wanted) noexcept {
  if (limit == no_size_limit) return wanted;
  if (!file.find_base()) return -1;
  if (file.size() < limit) return (std::min)(wanted, limit - file.size());
  pthread_kill(pthread_self(), SIGXFSZ);
  return fail_with(EFBIG);
}

/// For a file whose inode the section has claimed.
inline ssize_t defer_append(context& self, const descriptor& target, std::span<const char> bytes,
                            bool moves, std::error_code* late) {
  if (has_seal(target, seals_against_adding)) return fail_with(EPERM);
  if (bytes.size() > xcall::byte_limit) return fail_with(ENOBUFS);
  if (would_fault(bytes.data(), bytes.size(), buffer_use::source)) return fail_with(EFAULT);
  deferred_changes& changes = deferred_changes::of(self);
  appended_file* file = changes.find(target.device, target.inode);
  if (!file) {
    file = &self.actions.make<appended_file>();
    *file = {.device = target.device, .inode = target.inode, .next = changes.files};
    changes.files = file;
  }
  if (!file->oldest) {
    file->fd = target.fd;
    file->base = -1;
  }
  const off_t room = room_to_append(*file, changes.limit, static_cast<off_t>(bytes.size()));
  const auto size = static_cast<std::size_t>(room);
  if (room < 0 || !charge_bytes(self, size)) return -1;
  auto* copy = static_cast<char*>(std::memcpy(room_for_bytes(self, size), bytes.data(), size));
  self.actions.add(make_action<deferred_append>(self, self, late, changes, *file, target,
                                                std::span<const char>(copy, size), moves));
  return static_cast<ssize_t>(size);
}

}  // namespace txsync::detail
