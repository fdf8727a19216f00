// The contents and offsets of regular files: read, write, pread, pwrite, lseek, ftruncate, fsync
// and fdatasync. Changes are in file_change.hpp, and the sentinels in file_undo.hpp.
//
// Invariant: the section sees its own calls through any descriptor, deferred appends included.
//
// To save bytes behind a write-only descriptor, the file is opened again through /proc until the
// attempt ends. That needs read permission.
#pragma once

#include <txsync/xcall/file_change.hpp>

namespace txsync {
namespace detail {

inline void prepare_to_read(context& self, descriptor& file) {
  if (needs_undo(self) && !can_be_read_again(file)) become_exclusive(self, {});
}

inline ssize_t read_with_appends(appended_file& appended, int fd, void* buffer,
                                 std::size_t size) noexcept {
  if (!deferred_append::move_offsets(appended)) return -1;
  const off_t offset = sys::lseek(fd, 0, SEEK_CUR);
  if (offset < 0) return -1;
  const ssize_t got = deferred_append::read(appended, fd, buffer, size, offset);
  return got > 0 && sys::lseek(fd, offset + got, SEEK_SET) < 0 ? -1 : got;
}

inline ssize_t file_read(context& self, descriptor& file, void* buffer, std::size_t size,
                         std::error_code* late) {
  claim_offset(self, file);
  prepare_to_read(self, file);
  if (!needs_undo(self)) return sys::read(file.fd, buffer, size);
  auto& undo = make_action<undo_seek>(self, self, late, file.fd, SEEK_CUR);
  appended_file* appended = appends_to(self, file);
  const ssize_t got = appended ? read_with_appends(*appended, file.fd, buffer, size)
                               : sys::read(file.fd, buffer, size);
  undo.offset = -got;
  if (got > 0) self.actions.add(undo);
  return got;
}

inline ssize_t read_at(context& self, int fd, void* buffer, std::size_t size, off_t position) {
  if (position < 0) return fail_with(EINVAL);
  descriptor* file = identify(self, fd);
  if (!file) return -1;
  if (file->kind != descriptor_kind::regular) return sys::pread(fd, buffer, size, position);
  claim_inode(self, file->device, file->inode, false);
  prepare_to_read(self, *file);
  appended_file* appended = appends_to(self, *file);
  return appended ? deferred_append::read(*appended, fd, buffer, size, position)
                  : sys::pread(fd, buffer, size, position);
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
  appended_file* appended = appends_to(self, *file);
  if (appended && !deferred_append::move_offsets(*appended)) return -1;
  if (whence != SEEK_CUR && (undo.offset = sys::lseek(fd, 0, SEEK_CUR)) < 0) return -1;
  const off_t reached =
      appended ? appended->seek(fd, offset, whence) : sys::lseek(fd, offset, whence);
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

/// `status` is what the kernel says of a file that the section has claimed. Adds what the section
/// has deferred.
inline void add_deferred_changes(context& self, struct stat& status) noexcept {
  appended_file* appended = appends_to(self, status.st_dev, status.st_ino);
  if (!appended) return;
  if (appended->base < 0) appended->base = status.st_size;
  status.st_size = appended->size();
  // Too few blocks would pass for a hole.
  status.st_blocks += (appended->bytes + S_BLKSIZE - 1) / S_BLKSIZE;
}

}  // namespace detail

namespace xcall {

/// Runs at once. There is nothing to undo, and nothing fails late.
ssize_t pread(transaction auto& tx, int fd, void* buffer, std::size_t size, off_t offset,
              std::error_code* /*late*/ = nullptr) {
  return detail::read_at(detail::context_of(tx), fd, buffer, size, offset);
}

/// Runs at once. A rollback truncates what was added and writes back what was overwritten, which
/// can fail late. Under O_APPEND it appends, as on Linux, and so runs at commit. Fails with ENOBUFS
/// past byte_limit, and with EACCES if it would overwrite a file that may not be read. Where it
/// cannot be undone, as on a device or in /proc, it makes the section exclusive.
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
/// not be read. Fails with EFBIG if it would shorten one that is longer than RLIMIT_FSIZE. Makes
/// the section exclusive if a seal would forbid the undo.
int ftruncate(transaction auto& tx, int fd, off_t length, std::error_code* late = nullptr) {
  return detail::resize(detail::context_of(tx), fd, length, late);
}

/// Runs at once, and is not undone. After a deferred append to the file it runs at commit and can
/// fail late; a later change in place, to a name or a file, then makes the section exclusive first.
/// A directory is synced again at commit, when its hidden entries have gone.
int fsync(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::sync_file(detail::context_of(tx), fd, detail::sync_scope::everything, late);
}

/// As fsync, but leaves out metadata that a later read does not need.
int fdatasync(transaction auto& tx, int fd, std::error_code* late = nullptr) {
  return detail::sync_file(detail::context_of(tx), fd, detail::sync_scope::data, late);
}

}  // namespace xcall
}  // namespace txsync
