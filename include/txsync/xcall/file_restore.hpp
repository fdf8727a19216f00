// What it takes to put a regular file back: its old size, offset and mode, and the bytes it lost.
//
// Invariants:
// - All that an undo needs is saved before the change, so a call that cannot save changes nothing.
// - Undos run newest first, so each finds the size that its own call left. If an undo of a change
//   of size finds another, somebody outside has changed it: their bytes are kept, and EBUSY is
//   reported. Linux has no conditional truncation, so an append in the midst of such an undo goes
//   unnoticed.
// - No undo raises SIGXFSZ.
//
// Time stamps are not restored, and a hole that was written over comes back as stored zeros.
#pragma once

#include <memory>
#include <span>

#include <txsync/xcall/file_limits.hpp>
#include <txsync/xcall/file_undo.hpp>

namespace txsync::detail {

/// Room for a file's bytes that lasts as long as the attempt. It starts on a cache line, since some
/// processors copy several times slower to an address that is just past the start of a page.
inline char* room_for_bytes(context& self, std::size_t size) {
  constexpr std::size_t line = 64;
  auto* room = static_cast<char*>(self.actions.allocate(size + line));
  return room + (line - address_of(room) % line);
}

/// Writes all of `bytes` at `position`, or at the offset if that is negative. Returns how many it
/// wrote, with errno set if those are fewer.
inline std::size_t write_fully(int fd, std::span<const char> bytes, off_t position) noexcept {
  std::size_t done = 0;
  while (done < bytes.size()) {
    const std::span<const char> rest = bytes.subspan(done);
    const ssize_t put = position < 0 ? sys::write(fd, rest.data(), rest.size())
                                     : sys::pwrite(fd, rest.data(), rest.size(),
                                                   position + static_cast<off_t>(done));
    if (put == 0) errno = EIO;
    if (put <= 0) break;
    done += static_cast<std::size_t>(put);
  }
  return done;
}

struct file_state {
  off_t size = 0;     // exact only for a call that changes it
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

  /// Saves the bytes from `first` up to `last` or the file's end, which follow any saved so far.
  /// Reads `ahead` bytes more, for the next write. Returns how many it saved, or -1 with errno set.
  ssize_t save(off_t first, off_t last, std::size_t ahead = 0) {
    const auto size = static_cast<std::size_t>(last - first);
    if (!charge_bytes(self_, size)) return -1;
    saved_run room{first, size + ahead, room_for_bytes(self_, size + ahead)};
    return through_cache([&] { return fill(room, size); }) ? keep(room, size) : -1;
  }

  /// As save, but without a system call if `previous`, the change just before, has read them.
  ssize_t save_after(const undo_change& previous, off_t first, off_t last) {
    constexpr off_t most_ahead = 128 * off_t{1024};
    const saved_run& known = previous.ahead_;
    if (!known.bytes || known.offset != first) return save(first, last);
    const auto size = static_cast<std::size_t>(last - first);
    if (known.size >= size) return charge_bytes(self_, size) ? keep(known, size) : -1;
    const off_t ahead = (std::min)(2 * (std::min)(last - first, most_ahead), before.size - last);
    return save(first, last, ahead > most_ahead ? 0 : static_cast<std::size_t>(ahead));
  }

  /// For a write that came short: what stopped it might stop a longer undo too.
  void keep_only(std::size_t written) noexcept {
    if (saved_) saved_->size = (std::min)(saved_->size, written);
  }

  void flush() noexcept override { settled = true; }

  void roll_back(const status& /*why*/) noexcept override { take_back(); }

  void take_back() const noexcept {
    const kept_errno kept;
    // Shrinking comes first, to make room on a full disk.
    if (after.size > before.size) check_undo(remove_growth());
    const auto restore = [&] { return after.size < before.size ? restore_tail() : write_back(); };
    if ((saved_ || after.size < before.size) && !through_cache(restore)) check_undo(-1);
    if (after.offset != before.offset) check_undo(sys::lseek(fd_, before.offset, SEEK_SET));
    if ((before.mode & (S_ISUID | S_ISGID)) != 0) check_undo(restore_mode());
  }

  std::uint64_t epoch;
  int reader = -1;  // needed to save bytes, and to undo a truncation
  file_state before;
  file_state after;
  bool settled = false;  // plain calls may have followed it

 private:
  struct saved_run {
    off_t offset = 0;
    std::size_t size = 0;
    char* bytes = nullptr;
    saved_run* next = nullptr;

    [[nodiscard]] off_t end() const noexcept { return offset + static_cast<off_t>(size); }
  };

  /// Reads until `room` has `least` bytes or the file ends, and cuts it to what was read.
  [[nodiscard]] bool fill(saved_run& room, std::size_t least) const noexcept {
    const std::size_t capacity = std::exchange(room.size, 0);
    while (room.size < least) {
      const ssize_t got =
          sys::pread(reader, room.bytes + room.size, capacity - room.size, room.end());
      if (got <= 0) return got == 0;
      room.size += static_cast<std::size_t>(got);
    }
    return true;
  }

  /// Keeps up to `size` bytes of `read` for the undo, and the rest for the next write.
  ssize_t keep(const saved_run& read, std::size_t size) {
    auto& run = self_.actions.make<saved_run>();
    run = {read.offset, (std::min)(size, read.size), read.bytes};
    ahead_ = {run.end(), read.size - run.size, read.bytes + run.size};
    *std::exchange(last_link_, &run.next) = &run;
    return static_cast<ssize_t>(run.size);
  }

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

  [[nodiscard]] int remove_growth() const noexcept {
    struct stat now {};
    if (sys::fstat(fd_, &now) != 0) return -1;
    return now.st_size == after.size ? sys::ftruncate(fd_, before.size) : fail_with(EBUSY);
  }

  /// Puts back what a truncation cut off. What others have appended since then follows it.
  [[nodiscard]] bool restore_tail() const noexcept {
    struct stat now {};
    if (sys::fstat(fd_, &now) != 0) return false;
    const off_t added = (std::max)(now.st_size - after.size, off_t{0});
    if (!is_within_limit(before.size + added)) return false;
    const auto restore = [&] { return write_back() && sys::ftruncate(fd_, before.size) == 0; };
    if (now.st_size == after.size) return restore();

    const auto size = static_cast<std::size_t>(added);
    const std::unique_ptr<char[]> bytes(new (std::nothrow) char[size]);
    saved_run theirs{after.size, size, bytes.get()};
    if (!bytes) {
      errno = ENOMEM;
    } else if (fill(theirs, size) && sys::ftruncate(fd_, after.size) == 0 && restore() &&
               put(theirs, before.size)) {
      errno = EBUSY;
    }
    return false;
  }

  [[nodiscard]] bool write_back() const noexcept {
    for (const saved_run* run = saved_; run; run = run->next) {
      if (!is_within_limit(run->end())) return false;
      // Under O_APPEND, Linux's pwrite appends. Only a truncation saves bytes then, so the end of
      // the file can be moved to where each run belongs.
      const bool leaves_gap = run != saved_ || run->offset != after.size;
      if ((flags_ & O_APPEND) != 0 && leaves_gap && sys::ftruncate(fd_, run->offset) != 0)
        return false;
      if (!put(*run, run->offset)) return false;
    }
    return true;
  }

  [[nodiscard]] bool put(const saved_run& run, off_t position) const noexcept {
    return write_fully(fd_, {run.bytes, run.size}, position) == run.size;
  }

  /// The limit may have been lowered since the call.
  static bool is_within_limit(off_t end) noexcept {
    if (end <= size_limit()) return true;
    errno = EFBIG;
    return false;
  }

  /// An unprivileged change clears the set-user-ID and set-group-ID bits.
  [[nodiscard]] int restore_mode() const noexcept {
    struct stat now {};
    if (sys::fstat(fd_, &now) != 0) return -1;
    return now.st_mode == before.mode ? 0 : sys::fchmod(fd_, before.mode & ALLPERMS);
  }

  int fd_;
  int flags_;
  saved_run ahead_;             // what follows the saved bytes, as far as it has been read
  saved_run* saved_ = nullptr;  // in ascending order
  saved_run** last_link_ = &saved_;
};

}  // namespace txsync::detail
