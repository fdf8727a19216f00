// What it takes to put names back.
//
// Nothing is removed before the commit. An entry that is to go is moved to a hidden name in its
// own directory, which the kernel allows exactly when it would allow the removal. The commit
// removes it from there; a rollback moves it back, with its inode, links, owner and mode.
//
// Invariants:
// - Undos run newest first and removals oldest first, so a hidden directory is empty in its turn.
// - Both go through descriptors of the directories, so neither a later rename nor chdir misleads
//   them. There is one for each directory, however many of its entries change.
// - Whoever changes entries of a directory shares its inode's sentinel, and whoever looks at the
//   directory as a whole holds that alone. So the hidden entries that a section meets are its own.
// - No undo replaces an entry that somebody outside has made meanwhile; it fails with EEXIST.
#pragma once

#include <dirent.h>

#include <cinttypes>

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

struct pinned_directory final : private_descriptor {
  std::array<std::uint64_t, 3> identity{};  // device, inode and mount
  pinned_directory* next = nullptr;
};

/// What an attempt keeps about names. It is the attempt's record for AT_FDCWD, where paths start.
class name_changes : public descriptor {
 public:
  static name_changes& of(context& self) {
    descriptor*& first = xcalls_of(self).descriptors;
    for (descriptor* each = first; each; each = each->next) {
      if (each->fd == AT_FDCWD) return static_cast<name_changes&>(*each);
    }
    auto& made = self.actions.make<name_changes>();
    made.fd = AT_FDCWD;
    made.next = std::exchange(first, &made);
    return made;
  }

  /// Gives `found` a form that stays good. False with errno set.
  bool pin(context& self, const found_name& found, entry_name& pinned) {
    if (links_of(found.directory) == 0 && found.directory.st_nlink != 0) {
      errno = ENOENT;  // the section has removed its working directory
      return false;
    }
    const char* path = joined(self, found.prefix(), ".");
    // Two mounts of one directory may differ in what they allow, and no rename crosses them.
    std::uint64_t mount = 0;
    if (sys::mount_of(path, mount) != 0) return false;
    const std::array<std::uint64_t, 3> identity{found.directory.st_dev, found.directory.st_ino,
                                                mount};
    pinned_directory* directory = directories_;
    while (directory && directory->identity != identity) directory = directory->next;
    if (!directory) {
      directory = &make_action<pinned_directory>(self);
      self.actions.add(*directory);
      if (!directory->open(path, O_PATH | O_DIRECTORY)) return false;
      directory->identity = identity;
      directory->next = std::exchange(directories_, directory);
    }
    pinned = {directory->fd, joined(self, found.name)};
    return true;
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
  [[nodiscard]] int is_empty(const char* path) const noexcept {
    const int listing = sys::open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (listing < 0) return -1;
    const int answer = lists_nothing(listing);
    const kept_errno kept;
    sys::close(listing);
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

  pinned_directory* directories_ = nullptr;
  hidden_entry* hidden_ = nullptr;
};

/// A name beside `neighbour` that no other thread or process uses, or has left behind in a crash.
inline entry_name hidden_name(context& self, entry_name neighbour) {
  constexpr std::size_t size = 72;
  auto* name = static_cast<char*>(self.actions.allocate(size));
  static thread_local std::uint64_t count = 0;
  std::snprintf(name, size, ".txsync-%x-%" PRIx64 "-%" PRIx64, static_cast<unsigned>(gettid()),
                static_cast<std::uint64_t>(platform::now()), count++);
  return {neighbour.directory, name};
}

/// Claims what adding or removing the entry changes, besides its name.
inline void claim_entry(context& self, const found_name& found) {
  claim_inode(self, found.directory.st_dev, found.directory.st_ino, false);
}

}  // namespace txsync::detail
