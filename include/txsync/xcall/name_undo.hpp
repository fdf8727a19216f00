// What it takes to put names back.
//
// Nothing is removed before the commit. An entry that is to go is moved to a hidden name in its
// own directory, which the kernel allows only if it would allow the removal. The commit
// removes it from there; a rollback moves it back, with its inode, links, owner and mode.
//
// Invariants:
// - Undos run newest first and removals oldest first, so a hidden directory is empty in its turn.
// - Both go through the descriptors of directory_pins.hpp.
// - Whoever changes entries of a directory shares its inode's sentinel, and whoever looks at the
//   directory as a whole holds that alone. So the hidden entries that a section meets are its own.
// - No undo replaces an entry that somebody outside has made meanwhile; it fails with EEXIST.
#pragma once

#include <dirent.h>

#include <cinttypes>
#include <optional>

#include <txsync/xcall/name_lookup.hpp>

namespace txsync::detail {

/// One name in one directory.
struct entry_name {
  int directory = -1;
  const char* name = nullptr;
};

/// Renames without replacing, as far as the file system can promise that.
inline int move_entry(entry_name from, entry_name to) noexcept {
  const auto rename = [&](unsigned flags) {
    return sys::renameat2(from.directory, from.name, to.directory, to.name, flags);
  };
  const int result = rename(RENAME_NOREPLACE);
  return result != 0 && errno == EINVAL ? rename(0) : result;
}

class undo_move final : public file_action {
 public:
  undo_move(context& self, std::error_code* late, entry_name from, entry_name to,
            bool exchanges = false) noexcept
      : file_action(self, late), from_(from), to_(to), exchanges_(exchanges) {}

  /// Makes the move. False with errno set.
  [[nodiscard]] bool run() const noexcept { return move(from_, to_) == 0; }

  void take_back() const noexcept {
    const kept_errno kept;
    check_undo(move(to_, from_));
  }

  void roll_back(const status& /*why*/) noexcept override { take_back(); }

 private:
  [[nodiscard]] int move(entry_name from, entry_name to) const noexcept {
    if (!exchanges_) return move_entry(from, to);
    return sys::renameat2(from.directory, from.name, to.directory, to.name, RENAME_EXCHANGE);
  }

  entry_name from_;
  entry_name to_;
  bool exchanges_;
};

class undo_creation final : public file_action {
 public:
  undo_creation(context& self, std::error_code* late, entry_name made, int flags) noexcept
      : file_action(self, late), made_(made), flags_(flags) {}

  void roll_back(const status& /*why*/) noexcept override {
    const kept_errno kept;
    check_undo(sys::unlinkat(made_.directory, made_.name, flags_));
  }

 private:
  entry_name made_;
  int flags_;
};

/// An entry that the section has removed, and that the commit will.
class hidden_entry final : public file_action {
 public:
  hidden_entry(context& self, std::error_code* late, const found_name& was) noexcept
      : file_action(self, late),
        device(was.directory.st_dev),
        parent(was.directory.st_ino),
        inode(was.target.st_ino),
        is_directory(was.is_directory()) {}

  void flush() noexcept override {
    const kept_errno kept;
    check_deferred(sys::unlinkat(place.directory, place.name, is_directory ? AT_REMOVEDIR : 0));
    pending = false;
  }
  void roll_back(const status& /*why*/) noexcept override { pending = false; }

  dev_t device;
  ino_t parent;
  ino_t inode;
  bool is_directory;
  bool pending = true;
  entry_name place;
  hidden_entry* next = nullptr;
};

/// The entries that an attempt has hidden.
class name_changes : public descriptor {
 public:
  static constexpr int number = AT_FDCWD;

  static name_changes& of(context& self) { return record_of<name_changes>(self); }

  /// Whether the section has removed the last name of a file that a descriptor still reaches.
  [[nodiscard]] bool has_removed(const struct stat& found) const noexcept {
    return found.st_nlink != 0 && links_of(found) == 0;
  }

  void remove_at_commit(context& self, hidden_entry& entry, entry_name place) noexcept {
    entry.place = place;
    entry.next = std::exchange(hidden_, &entry);
    self.actions.add(entry);
  }

  /// The link count that `found` will have once the hidden entries are gone.
  [[nodiscard]] nlink_t links_of(const struct stat& found) const noexcept {
    nlink_t links = found.st_nlink;
    for (const hidden_entry* each = hidden_; each; each = each->next) {
      if (!each->pending || each->device != found.st_dev) continue;
      if (each->inode == found.st_ino) links = each->is_directory || links == 0 ? 0 : links - 1;
      // Not every file system counts a directory's subdirectories.
      if (each->parent == found.st_ino && each->is_directory && links > 2) --links;
    }
    return links;
  }

  /// 1 if the directory has no entries but hidden ones, 0 if it has, -1 with errno set.
  [[nodiscard]] int is_empty(path_at where) const noexcept {
    const int listing = open_at(where, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (listing < 0) return -1;
    const int answer = lists_nothing(listing);
    const kept_errno kept;
    close_unasked(listing);
    return answer;
  }

 private:
  [[nodiscard]] int lists_nothing(int listing) const noexcept {
    std::array<char, 4096> records{};
    for (;;) {
      const ssize_t size = sys::getdents(listing, records.data(), records.size());
      if (size <= 0) return size == 0 ? 1 : -1;
      for (const char* record = records.data(); record < records.data() + size;) {
        const std::string_view name = record + offsetof(dirent64, d_name);
        if (name != "." && name != ".." && !hides(name)) return 0;
        decltype(dirent64::d_reclen) length = 0;
        std::memcpy(&length, record + offsetof(dirent64, d_reclen), sizeof length);
        record += length;
      }
    }
  }

  [[nodiscard]] bool hides(std::string_view name) const noexcept {
    for (const hidden_entry* each = hidden_; each; each = each->next) {
      if (each->pending && name == each->place.name) return true;
    }
    return false;
  }

  hidden_entry* hidden_ = nullptr;
};

using hidden_name_room = std::array<char, 72>;

/// A name beside `neighbour` that no other thread or process uses, or has left behind in a crash.
inline entry_name hidden_name(hidden_name_room& room, entry_name neighbour) noexcept {
  static thread_local std::uint64_t count = 0;
  std::snprintf(room.data(), room.size(), ".txsync-%x-%" PRIx64 "-%" PRIx64,
                static_cast<unsigned>(gettid()), static_cast<std::uint64_t>(platform::now()),
                count++);
  return {neighbour.directory, room.data()};
}

inline entry_name hidden_name(context& self, entry_name neighbour) {
  return hidden_name(self.actions.make<hidden_name_room>(), neighbour);
}

/// Claims what adding or removing the entry changes, besides its name.
inline void claim_entry(context& self, const found_name& found) {
  claim_inode(self, found.directory.st_dev, found.directory.st_ino, false);
}

/// What a call returns; or nothing, if it could not be made in a way that can be undone, and has
/// changed nothing.
using undoable_result = std::optional<int>;

/// Returns what `undoably` does, or else what `plainly` does in an exclusive section. May restart.
template <class Undoably, class Plainly>
int undoably_or_plainly(context& self, const Undoably& undoably, const Plainly& plainly) {
  if (needs_undo(self)) {
    if (const undoable_result result = undoably()) return *result;
    give_up_undoing(self);
  }
  return plainly();
}

/// After a step that the plain call does not take has failed: the failure, if it is known that the
/// plain call would meet it too.
inline undoable_result failure_if_shared() noexcept {
  constexpr std::array shared{EACCES, EPERM, EROFS, EBUSY, ENOENT, ENOTDIR, EINVAL};
  return std::ranges::count(shared, errno) != 0 ? undoable_result(-1) : std::nullopt;
}

/// Gives `found` a form that stays good. False with errno set.
inline bool pin_entry(context& self, const found_name& found, entry_name& pinned) {
  if (name_changes::of(self).has_removed(found.directory)) {
    errno = ENOENT;
    return false;
  }
  pinned.name = joined(self, found.name);
  pinned.directory = pin_directory(self, found);
  if (!record_of<directory_pins>(self).are_too_many()) return pinned.directory >= 0;
  errno = EMFILE;
  return false;
}

/// Claims a name that the call is to make. False with errno set.
inline bool claim_new_entry(context& self, path_at where, found_name& found) {
  if (!look_up(self, where, {.changes = true}, found)) return false;
  if (found.exists) {
    errno = EEXIST;
    return false;
  }
  claim_entry(self, found);
  return true;
}

/// Has `make`, the plain call, make the entry, which a rollback removes with unlinkat's `flags`.
template <class Make>
int make_entry(context& self, const found_name& found, int flags, std::error_code* late,
               const Make& make) {
  const auto undoably = [&]() -> undoable_result {
    entry_name place;
    if (!pin_entry(self, found, place)) return failure_if_shared();
    auto& undo = make_action<undo_creation>(self, self, late, place, flags);
    if (make() != 0) return -1;
    self.actions.add(undo);
    return 0;
  };
  return undoably_or_plainly(self, undoably, make);
}

}  // namespace txsync::detail
