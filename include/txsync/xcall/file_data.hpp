// The contents and offsets of regular files: read, write, pread, pwrite, lseek, ftruncate, fsync.
//
// Invariants:
// - All but fsync run in place, so the kernel gives the result, and the section sees its own calls
//   through any descriptor. file_undo.hpp has the sentinels.
// - A call that fails has changed nothing and leaves nothing to undo.
// - An irrevocable section saves nothing, so it meets neither ENOBUFS nor the need to read.
//
// To save bytes behind a write-only descriptor, the file is opened again through /proc until the
// attempt ends. That needs read permission; and as any close does, closing it releases the
// process's F_SETLK locks on the file. Use O_RDWR, flock or F_OFD_SETLK with such locks.
#pragma once

#include <algorithm>

#include <txsync/xcall/file_undo.hpp>

namespace txsync {
namespace detail {

inline ssize_t file_read(context& self, descriptor& file, void* buffer, std::size_t size,
                         std::error_code* late) {
  claim_offset(self, file);
  if (!needs_undo(self)) return sys::read(file.fd, buffer, size);
  auto& undo = make_action<undo_seek>(self, self, late, file.fd, SEEK_CUR);
  const ssize_t got = sys::read(file.fd, buffer, size);
  undo.offset = -got;
  if (got > 0) self.actions.add(undo);
  return got;
}

/// Finds the file's state. In a run of writes only the first asks the kernel. False with errno set.
inline bool find_state(context& self, const descriptor& file, bool with_offset, file_state& state) {
  const auto* last = static_cast<const undo_change*>(file.notes.last_change);
  if (last && last == self.actions.mark() && !last->settled &&
      last->epoch == xcalls_of(self).epoch) {
    state = last->after;
  } else {
    struct stat found {};
    if (sys::fstat(file.fd, &found) != 0) return false;
    state = {.size = found.st_size, .mode = found.st_mode};
  }
  if (with_offset && state.offset < 0) state.offset = sys::lseek(file.fd, 0, SEEK_CUR);
  return !with_offset || state.offset >= 0;
}

/// Writes at `position`, or at the descriptor's offset if that is negative.
inline ssize_t write_undoably(context& self, descriptor& file, const void* data, std::size_t size,
                              off_t position, std::error_code* late) {
  const bool moves = position < 0;
  const auto write = [&] {
    return moves ? sys::write(file.fd, data, size) : sys::pwrite(file.fd, data, size, position);
  };
  claim_inode(self, file.device, file.inode, true);
  if (!needs_undo(self) || size == 0) return write();
  const int flags = file.status_flags();
  if (flags == -1) return -1;
  if (!allows_writing(flags)) return fail_with(EBADF);

  auto& undo = make_action<undo_change>(self, self, late, file);
  if (!find_state(self, file, moves, undo.before)) return -1;
  const file_state& before = undo.before;
  // On Linux, O_APPEND overrides pwrite's position too.
  const off_t start = (flags & O_APPEND) != 0 ? before.size : moves ? before.offset : position;
  if (start < before.size) {
    const auto covered = (std::min)(size, static_cast<std::size_t>(before.size - start));
    const int reader = reader_of(self, file);
    if (reader < 0 || !undo.save(reader, start, start + static_cast<off_t>(covered))) return -1;
  }

  const ssize_t put = write();
  if (put <= 0) return put;
  undo.keep_only(static_cast<std::size_t>(put));
  undo.after = {(std::max)(before.size, start + put), moves ? start + put : before.offset,
                before.mode};
  self.actions.add(undo);
  file.notes.last_change = &undo;
  return put;
}

inline ssize_t file_write(context& self, descriptor& file, const void* data, std::size_t size,
                          std::error_code* late) {
  return write_undoably(self, file, data, size, -1, late);
}

/// Saves what lies between the holes from `first` on, which moves the reader's offset.
inline bool save_extents(undo_change& undo, int reader, off_t first) {
  for (;;) {
    first = sys::lseek(reader, first, SEEK_DATA);
    if (first < 0) return errno == ENXIO;
    const off_t last = sys::lseek(reader, first, SEEK_HOLE);
    if (last < 0 || !undo.save(reader, first, last)) return false;
    first = last;
  }
}

/// Saves what a truncation to `length` cuts off. Holes cost nothing, and come back as holes.
inline bool save_tail(undo_change& undo, int reader, off_t length, const struct stat& found) {
  if (found.st_blocks * S_BLKSIZE >= found.st_size) return undo.save(reader, length, found.st_size);
  const off_t offset = sys::lseek(reader, 0, SEEK_CUR);
  if (offset < 0) return false;
  const auto seek_back = [&] {
    const kept_errno kept;
    undo.check_undo(sys::lseek(reader, offset, SEEK_SET));
    return false;
  };
  bool saved = false;
  guarded([&] { saved = save_extents(undo, reader, length); }, seek_back);
  seek_back();
  return saved;
}

inline int truncate_undoably(context& self, descriptor& file, off_t length, std::error_code* late) {
  claim_inode(self, file.device, file.inode, true);
  if (!needs_undo(self)) return sys::ftruncate(file.fd, length);
  const int flags = file.status_flags();
  if (flags == -1) return -1;
  if (!allows_writing(flags)) return fail_with((flags & O_PATH) != 0 ? EBADF : EINVAL);

  struct stat found {};
  if (sys::fstat(file.fd, &found) != 0) return -1;
  auto& undo = make_action<undo_change>(self, self, late, file);
  undo.before = {.size = found.st_size, .mode = found.st_mode};
  undo.after = {.size = length, .mode = found.st_mode};
  if (length < found.st_size) {
    const int reader = reader_of(self, file);
    if (reader < 0 || !save_tail(undo, reader, length, found)) return -1;
  }
  if (sys::ftruncate(file.fd, length) != 0) return -1;
  self.actions.add(undo);
  file.notes.last_change = &undo;
  return 0;
}

inline ssize_t read_at(context& self, int fd, void* buffer, std::size_t size, off_t position) {
  if (position < 0) return fail_with(EINVAL);
  const descriptor* file = identify(self, fd);
  if (!file) return -1;
  if (file->kind == descriptor_kind::regular) claim_inode(self, file->device, file->inode, false);
  return sys::pread(fd, buffer, size, position);
}

inline ssize_t write_at(context& self, int fd, const void* data, std::size_t size, off_t position,
                        std::error_code* late) {
  if (position < 0) return fail_with(EINVAL);
  descriptor* file = identify(self, fd);
  if (!file) return -1;
  if (file->type == S_IFREG) return write_undoably(self, *file, data, size, position, late);
  // The kernel refuses everything else but a device.
  if (file->type == S_IFCHR || file->type == S_IFBLK) become_exclusive(self, {});
  return sys::pwrite(fd, data, size, position);
}

inline off_t seek(context& self, int fd, off_t offset, int whence, std::error_code* late) {
  const descriptor* file = identify(self, fd);
  if (!file) return -1;
  if (file->type == S_IFIFO || file->type == S_IFSOCK) return sys::lseek(fd, offset, whence);
  claim_offset(self, *file);
  if (!needs_undo(self)) return sys::lseek(fd, offset, whence);
  auto& undo = make_action<undo_seek>(self, self, late, fd, SEEK_SET);
  if (whence != SEEK_CUR && (undo.offset = sys::lseek(fd, 0, SEEK_CUR)) < 0) return -1;
  const off_t reached = sys::lseek(fd, offset, whence);
  if (reached < 0) return -1;
  if (whence == SEEK_CUR) undo.offset = file->type == S_IFCHR ? reached : reached - offset;
  if (reached != undo.offset) self.actions.add(undo);
  return reached;
}

inline int resize(context& self, int fd, off_t length, std::error_code* late) {
  if (length < 0) return fail_with(EINVAL);
  descriptor* file = identify(self, fd);
  if (!file) return -1;
  if (file->kind != descriptor_kind::regular) return sys::ftruncate(fd, length);
  return truncate_undoably(self, *file, length, late);
}

/// Before a name changes, so that no sync of the section's is overtaken on the disk. May restart.
inline void finish_syncs(context& /*self*/) {}

/// `status` is what the kernel says of a file that the section has claimed. Adds what the section
/// has deferred.
inline void add_deferred_changes(context& /*self*/, struct stat& /*status*/) noexcept {}

class deferred_sync final : public file_action {
 public:
  deferred_sync(context& self, std::error_code* late, int fd) noexcept
      : file_action(self, late), fd_(fd) {}

  void flush() noexcept override {
    const kept_errno kept;
    check_deferred(sys::fsync(fd_));
  }

 private:
  int fd_;
};

inline int sync_at_commit(context& self, int fd, std::error_code* late) {
  descriptor* file = identify(self, fd);
  if (!file) return -1;
  const bool has_storage = file->type == S_IFREG || file->type == S_IFDIR || file->type == S_IFBLK;
  if (!has_storage || !needs_undo(self)) return sys::fsync(fd);
  const int flags = file->status_flags();
  if (flags == -1) return -1;
  if ((flags & O_PATH) != 0) return fail_with(EBADF);
  self.actions.add(make_action<deferred_sync>(self, self, late, fd));
  return 0;
}

}  // namespace detail

namespace xcall {

/// Runs at once. There is nothing to undo, and nothing fails late.
ssize_t pread(transaction auto& tx, int fd, void* buffer, std::size_t size, off_t offset,
              std::error_code* /*late*/ = nullptr) {
  return detail::read_at(detail::context_of(tx), fd, buffer, size, offset);
}

/// Runs at once, and under O_APPEND appends, as on Linux. A rollback truncates what was added and
/// writes back what was overwritten, which can fail late. Fails with ENOBUFS past byte_limit, and
/// with EACCES if it would overwrite a file that may not be read. On a device it cannot be undone,
/// and makes the section exclusive.
ssize_t pwrite(transaction auto& tx, int fd, const void* data, std::size_t size, off_t offset,
               std::error_code* late = nullptr) {
  return detail::write_at(detail::context_of(tx), fd, data, size, offset, late);
}

/// Runs at once. A rollback seeks back, which can fail late.
off_t lseek(transaction auto& tx, int fd, off_t offset, int whence,
            std::error_code* late = nullptr) {
  return detail::seek(detail::context_of(tx), fd, offset, whence, late);
}

/// Runs at once. A rollback restores the size and writes back what was cut off, which can fail
/// late. Fails with ENOBUFS past byte_limit, and with EACCES if it would shorten a file that may
/// not be read.
int ftruncate(transaction auto& tx, int fd, off_t length, std::error_code* late = nullptr) {
  return detail::resize(detail::context_of(tx), fd, length, late);
}

/// Runs at commit, before any lock is released, and can fail late. A rollback drops it. So it
/// follows all of the section's writes and renames, and orders none of them on the disk.
int fsync(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::sync_at_commit(detail::context_of(tx), fd, late);
}

}  // namespace xcall
}  // namespace txsync
