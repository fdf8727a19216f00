// Writing to a regular file, and changing its size.
//
// Invariants:
// - An append is deferred: see file_append.hpp. Any other change runs in place, after the deferred
//   appends that it touches and after every deferred sync.
// - A change that could not be undone makes the section exclusive first, or is refused.
// - A change that is aimed at a deferred append first checks that no other process has appended
//   there. If one has, the section restarts, and then becomes exclusive at its first append.
// - A call that fails has changed nothing that the section can see.
// - An irrevocable section saves nothing, so it meets neither ENOBUFS nor the need to read.
#pragma once

#include <txsync/xcall/file_sync.hpp>

namespace txsync::detail {

/// For a call that cannot be undone.
template <class Call>
auto call_exclusively(context& self, const Call& call) {
  become_exclusive(self, {});
  return call();
}

/// For a section that has been told of a place for its appends that they can no longer have. To
/// make them now would leave its offsets pointing at somebody else's bytes. Returns only if it
/// must not run again.
inline void restart_to_append_at_once(context& self) {
  frame* target = nullptr;
  frame* each = self.top;
  for (; each && !each->pinned; each = each->parent) target = each;
  // The appends may be those of a section that is pinned and not yet exclusive.
  if (!target || (each && !each->irrevocable)) return;
  target->past().deferring_failed = true;
  restart(self, {.target = target, .reason = restart_reason::exclusive, .where = {}});
}

inline bool must_append_at_once(context& self) noexcept {
  for (frame* each = self.top; each && !each->irrevocable; each = each->parent) {
    if (each->has_past && each->past().deferring_failed) return true;
  }
  return false;
}

/// Lets a write up to `end`, or a truncation there if it `cuts`, come after what the section has
/// deferred. May restart it, or make it exclusive. False with errno set.
inline bool catch_up(context& self, const descriptor& file, off_t end, bool cuts) {
  appended_file* appended = appends_to(self, file);
  if (appended && !appended->find_base()) return false;
  const bool reaches = appended != nullptr && end > appended->base;
  if (reaches) {
    // Where the section sees its own appends, another process may have put its bytes since.
    struct stat now {};
    if (sys::fstat(file.fd, &now) != 0) return false;
    if (now.st_size != appended->base) {
      restart_to_append_at_once(self);
      errno = EBUSY;
      return false;
    }
  }
  finish_syncs(self);  // after that check, since it may run the appends
  if (!appended || !needs_undo(self) || (!reaches && !cuts)) return true;
  const int stays = has_seal(file, seals_against_shrinking) ? 1 : is_append_only(file.fd);
  if (stays > 0) become_exclusive(self, {});
  return stays > 0 || (stays == 0 && deferred_append::run_early(*appended));
}

/// The descriptor's latest change, if the section has done nothing since.
inline const undo_change* change_just_before(context& self, const descriptor& file) {
  const auto* last = static_cast<const undo_change*>(file.notes.last_change);
  const bool is_fresh =
      last && last == self.actions.mark() && !last->settled && last->epoch == xcalls_of(self).epoch;
  return is_fresh ? last : nullptr;
}

/// Where `size` bytes from `start` on end, or else the largest offset.
inline off_t end_of(off_t start, std::size_t size) noexcept {
  const bool fits = size < static_cast<std::uint64_t>(no_size_limit - start);
  return fits ? start + static_cast<off_t>(size) : no_size_limit;
}

/// Saves what a write from `start` to `end` covers. `undo.before` comes with a guess at the size,
/// which will do if all of those bytes can be read. False with errno set.
inline bool save_covered(context& self, descriptor& file, undo_change& undo,
                         const undo_change* previous, off_t start, off_t end) {
  const auto ask_kernel = [&] {
    struct stat found {};
    if (sys::fstat(file.fd, &found) != 0) return false;
    undo.before.size = found.st_size;
    undo.before.mode = found.st_mode;
    return true;
  };
  // The first status is older than the sentinel. Another section's rollback may have restored the
  // size since, or a program's set-ID bits; and a wrong guess must not lead to EACCES.
  const bool is_program = (undo.before.mode & (S_IXUSR | S_IXGRP | S_IXOTH)) != 0;
  const bool guesses = end <= undo.before.size &&
                       (previous != nullptr || (!is_program && allows_reading(file.known_flags)));
  if (!guesses && !ask_kernel()) return false;
  end = (std::min)(end, undo.before.size);
  if (start >= end) return true;
  undo.reader = reader_of(self, file);
  if (undo.reader < 0) return false;
  const ssize_t saved = previous ? undo.save_after(*previous, start, end) : undo.save(start, end);
  return saved == end - start || (saved >= 0 && ask_kernel());
}

/// Writes at `position`, or at the descriptor's offset if that is negative.
inline ssize_t write_undoably(context& self, descriptor& file, const void* data, std::size_t size,
                              off_t position, std::error_code* late) {
  const bool moves = position < 0;
  const auto write = [&] {
    return moves ? sys::write(file.fd, data, size) : sys::pwrite(file.fd, data, size, position);
  };
  claim_inode(self, file.device, file.inode, true);
  if (!needs_undo(self)) return write();
  const int flags = file.status_flags();
  if (flags == -1) return -1;
  if (!allows_writing(flags)) return fail_with(EBADF);
  const strategy how = strategy_for_change(file, flags);
  if (how == strategy::exclusive) return call_exclusively(self, write);
  if (size == 0) return write();
  if (how == strategy::deferred) {
    // Only the kernel knows whether it will accept a direct write's alignment.
    if ((flags & O_DIRECT) != 0 || must_append_at_once(self)) return call_exclusively(self, write);
    return defer_append(self, file, {static_cast<const char*>(data), size}, moves, late);
  }

  const undo_change* previous = change_just_before(self, file);
  file_state known =
      previous ? previous->after
               : file_state{.size = file.first_status.st_size, .mode = file.first_status.st_mode};
  if (moves && known.offset < 0 && (known.offset = sys::lseek(file.fd, 0, SEEK_CUR)) < 0) return -1;
  const off_t start = moves ? known.offset : position;
  const off_t end = end_of(start, size);
  if (!catch_up(self, file, end, false)) return -1;
  if (!needs_undo(self)) return write();

  auto& undo = make_action<undo_change>(self, self, late, file);
  undo.before = known;
  if (!save_covered(self, file, undo, previous, start, end)) return -1;
  const file_state& before = undo.before;
  if (end > before.size && has_seal(file, seals_against_shrinking))
    return call_exclusively(self, write);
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
inline bool save_extents(undo_change& undo, off_t first) {
  for (;;) {
    first = sys::lseek(undo.reader, first, SEEK_DATA);
    if (first < 0) return errno == ENXIO;
    const off_t last = sys::lseek(undo.reader, first, SEEK_HOLE);
    if (last < 0 || undo.save(first, last) < 0) return false;
    first = last;
  }
}

/// Saves what a truncation to `length` cuts off. Holes cost nothing, and come back as holes.
inline bool save_tail(undo_change& undo, off_t length, const struct stat& found) {
  if (found.st_blocks * S_BLKSIZE >= found.st_size) return undo.save(length, found.st_size) >= 0;
  const off_t offset = sys::lseek(undo.reader, 0, SEEK_CUR);
  if (offset < 0) return false;
  const auto seek_back = [&] {
    const kept_errno kept;
    undo.check_undo(sys::lseek(undo.reader, offset, SEEK_SET));
    return false;
  };
  bool saved = false;
  guarded([&] { saved = save_extents(undo, length); }, seek_back);
  seek_back();
  return saved;
}

/// Whether its seals would let a file that is cut or grown to `length` have its `size` back.
inline bool can_regain_size(const descriptor& file, off_t size, off_t length) noexcept {
  return length == size ||
         !has_seal(file, length > size ? seals_against_shrinking : seals_against_adding);
}

inline int truncate_undoably(context& self, descriptor& file, off_t length, std::error_code* late) {
  const auto truncate = [&] { return sys::ftruncate(file.fd, length); };
  claim_inode(self, file.device, file.inode, true);
  if (!needs_undo(self)) return truncate();
  const int flags = file.status_flags();
  if (flags == -1) return -1;
  if (!allows_writing(flags)) return fail_with((flags & O_PATH) != 0 ? EBADF : EINVAL);
  if (strategy_for_change(file, flags & ~O_APPEND) == strategy::exclusive)
    return call_exclusively(self, truncate);
  if (!catch_up(self, file, length, true)) return -1;
  if (!needs_undo(self)) return truncate();

  struct stat found {};
  if (sys::fstat(file.fd, &found) != 0) return -1;
  // Refused, and not made final: a body that then throws would lose the file's contents.
  if (length < found.st_size && found.st_size > size_limit()) return fail_with(EFBIG);
  if (!can_regain_size(file, found.st_size, length)) return call_exclusively(self, truncate);
  auto& undo = make_action<undo_change>(self, self, late, file);
  undo.before = {.size = found.st_size, .mode = found.st_mode};
  undo.after = {.size = length, .mode = found.st_mode};
  if (length < found.st_size) {
    undo.reader = reader_of(self, file);
    if (undo.reader < 0 || !save_tail(undo, length, found)) return -1;
  }
  if (truncate() != 0) return -1;
  self.actions.add(undo);
  return 0;
}

}  // namespace txsync::detail
