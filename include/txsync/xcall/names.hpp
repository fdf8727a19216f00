// Changing names: rename, unlink, mkdir and rmdir, and their *at forms.
//
// Invariants:
// - Each runs in place, under the sentinels of name_lookup.hpp and name_undo.hpp.
// - A call that the claimed state dooms goes to the kernel as it is, which picks the errno. So does
//   any call of an irrevocable section.
// - A call of several steps that fails takes its earlier steps back before it returns.
// - Where an entry cannot be moved aside, or a directory cannot be read or pinned, the section
//   becomes exclusive and the kernel has the call as it is.
//
// Until the attempt ends, a removed entry is in its directory as ".txsync-...", where plain calls
// can see it and a crash leaves it.
#pragma once

#include <txsync/xcall/file_data.hpp>
#include <txsync/xcall/name_undo.hpp>

namespace txsync {
namespace detail {

/// Claims what the entry's removal changes: link counts, and a directory's "..".
inline void claim_removal(context& self, const found_name& found) {
  claim_entry(self, found);
  claim_inode(self, found.target.st_dev, found.target.st_ino, true);
  if (found.is_directory()) claim_name(self, found.target, "..", true);
}

inline undoable_result hide_until_commit(context& self, const found_name& found,
                                         std::error_code* late) {
  name_changes& changes = name_changes::of(self);
  entry_name place;
  if (!pin_entry(self, found, place)) return failure_if_shared();
  const entry_name hidden = hidden_name(self, place);
  auto& move = make_action<undo_move>(self, self, late, place, hidden);
  auto& removal = make_action<hidden_entry>(self, self, late, found);
  if (!move.run()) return failure_if_shared();
  self.actions.add(move);
  changes.remove_at_commit(self, removal, hidden);
  return 0;
}

inline int remove_entry(context& self, path_at where, int flags, std::error_code* late) {
  finish_syncs(self);
  const auto plainly = [&] { return sys::unlinkat(where.directory, where.path, flags); };
  found_name found;
  const auto doomed = [&] {
    if ((flags & AT_REMOVEDIR) != 0) return !found.is_directory() || !found.is_ordinary();
    return !found.exists || found.is_directory() || found.ends_in_slash();
  };
  const auto claim = [&] {
    if (!look_up(self, where, {.changes = true}, found)) return false;
    if (!doomed()) claim_removal(self, found);
    return true;
  };
  if ((flags & ~AT_REMOVEDIR) != 0) return with_unknown_flags(self, claim, plainly);
  if (!claim_together(self, claim)) return -1;
  if (doomed()) return plainly();
  const auto undoably = [&]() -> undoable_result {
    const int empty = found.is_directory() ? name_changes::of(self).is_empty(where) : 1;
    if (empty < 0) return std::nullopt;
    return empty == 0 ? plainly() : hide_until_commit(self, found, late);
  };
  return undoably_or_plainly(self, undoably, plainly);
}

inline int make_directory(context& self, path_at where, mode_t mode, std::error_code* late) {
  finish_syncs(self);
  found_name found;
  if (!claim_together(self, [&] { return claim_new_entry(self, where, found); })) return -1;
  return make_entry(self, found, AT_REMOVEDIR, late, [&] {
    return sys::call([&] { return ::mkdirat(where.directory, where.path, mode); });
  });
}

/// Moves `from` beside `to` and exchanges the two, so that no other process finds `to` missing.
/// Where the file system cannot exchange, `to` is moved away first.
inline undoable_result replace_entry(context& self, entry_name from, entry_name to,
                                     const found_name& replaced, std::error_code* late) {
  name_changes& changes = name_changes::of(self);
  const entry_name beside = hidden_name(self, to);
  const entry_name away = hidden_name(self, to);
  auto& approach = make_action<undo_move>(self, self, late, from, beside);
  auto& exchange = make_action<undo_move>(self, self, late, beside, to, true);
  auto& vacate = make_action<undo_move>(self, self, late, to, away);
  auto& enter = make_action<undo_move>(self, self, late, beside, to);
  auto& removal = make_action<hidden_entry>(self, self, late, replaced);
  const auto keep = [&](entry_name hidden, auto&... moves) {
    (self.actions.add(moves), ...);
    changes.remove_at_commit(self, removal, hidden);
    return 0;
  };

  // EXDEV here means that `from` cannot be moved there under any name.
  if (!approach.run()) return errno == EXDEV ? -1 : failure_if_shared();
  if (exchange.run()) return keep(beside, approach, exchange);
  if (errno == EINVAL && vacate.run()) {
    if (enter.run()) return keep(away, approach, vacate, enter);
    vacate.take_back();
  }
  approach.take_back();
  return failure_if_shared();
}

/// Whether rename will fail or do nothing, whatever is in the directories.
inline bool renames_nothing(const found_name& from, const found_name& to) noexcept {
  if (!from.exists || !from.is_ordinary() || !to.is_ordinary()) return true;
  if (!from.is_directory() && (from.ends_in_slash() || to.ends_in_slash())) return true;
  return to.exists &&
         (same_inode(from.target, to.target) || from.is_directory() != to.is_directory());
}

/// Keeps the directories above `found` where they are. A directory cannot move below itself, so
/// to move one below another that may yet be moved back could make that undo fail.
inline void claim_ancestors(context& self, const found_name& found) {
  struct stat below = found.directory;
  for (const char* path = joined(self, found.prefix(), "..");; path = joined(self, path, "/..")) {
    claim_name(self, below, "..", false);
    struct stat above {};
    if (sys::fstatat(found.start, path, &above, 0) != 0 || same_inode(above, below)) return;
    below = above;
  }
}

inline int rename_entry(context& self, path_at old_path, path_at new_path, std::error_code* late) {
  finish_syncs(self);
  const auto plainly = [&] {
    return sys::renameat2(old_path.directory, old_path.path, new_path.directory, new_path.path, 0);
  };
  found_name from;
  found_name to;
  const auto claim = [&] {
    if (!look_up(self, old_path, {.changes = true}, from)) return false;
    if (!look_up(self, new_path, {.changes = true}, to)) return false;
    if (renames_nothing(from, to)) return true;
    claim_entry(self, from);
    if (from.is_directory()) claim_name(self, from.target, "..", true);
    if (from.is_directory() && !same_inode(from.directory, to.directory)) claim_ancestors(self, to);
    to.exists ? claim_removal(self, to) : claim_entry(self, to);
    return true;
  };
  if (!claim_together(self, claim)) return -1;
  name_changes& changes = name_changes::of(self);
  if (from.is_ordinary() && to.is_ordinary() && changes.has_removed(to.directory)) {
    return fail_with(from.directory.st_dev == to.directory.st_dev ? ENOENT : EXDEV);
  }
  if (renames_nothing(from, to)) return plainly();

  const auto undoably = [&]() -> undoable_result {
    const int empty = to.is_directory() ? changes.is_empty(new_path) : 1;
    if (empty < 0) return std::nullopt;
    if (empty == 0) return plainly();
    entry_name source;
    entry_name destination;
    if (!pin_entry(self, from, source) || !pin_entry(self, to, destination)) {
      return failure_if_shared();
    }
    if (to.exists) return replace_entry(self, source, destination, to, late);
    auto& move = make_action<undo_move>(self, self, late, source, destination);
    // After EEXIST, somebody outside has just made the name, which the plain call replaces.
    if (!move.run()) return errno == EEXIST ? std::nullopt : undoable_result(-1);
    self.actions.add(move);
    return 0;
  };
  return undoably_or_plainly(self, undoably, plainly);
}

}  // namespace detail

namespace xcall {

/// Runs at once; what it replaces is kept under a hidden name, and removed at commit. A rollback
/// moves both back. The removal and the moves can fail late. If what it replaces cannot be moved,
/// or is a directory that may not be read, the section becomes exclusive first.
int renameat(transaction auto& tx, int from_directory, const char* from, int to_directory,
             const char* to, std::error_code* late = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::rename_entry(self, {from_directory, from}, {to_directory, to}, late);
  });
}

/// renameat, from the working directory.
int rename(transaction auto& tx, const char* from, const char* to,
           std::error_code* late = nullptr) {
  return xcall::renameat(tx, AT_FDCWD, from, AT_FDCWD, to, late);
}

/// Moves the entry to a hidden name at once, and removes it at commit. A rollback moves it back.
/// Either can fail late. If it cannot be moved, or is a directory that may not be read, or with a
/// flag other than AT_REMOVEDIR, the section becomes exclusive first.
int unlinkat(transaction auto& tx, int directory, const char* path, int flags,
             std::error_code* late = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::remove_entry(self, {directory, path}, flags, late);
  });
}

/// unlinkat, from the working directory.
int unlink(transaction auto& tx, const char* path, std::error_code* late = nullptr) {
  return xcall::unlinkat(tx, AT_FDCWD, path, 0, late);
}

/// unlinkat with AT_REMOVEDIR, from the working directory.
int rmdir(transaction auto& tx, const char* path, std::error_code* late = nullptr) {
  return xcall::unlinkat(tx, AT_FDCWD, path, AT_REMOVEDIR, late);
}

/// Runs at once. A rollback removes the directory, which can fail late.
int mkdirat(transaction auto& tx, int directory, const char* path, mode_t mode,
            std::error_code* late = nullptr) {
  return detail::call_on_path(detail::context_of(tx), [&](detail::context& self) {
    return detail::make_directory(self, {directory, path}, mode, late);
  });
}

/// mkdirat, from the working directory.
int mkdir(transaction auto& tx, const char* path, mode_t mode, std::error_code* late = nullptr) {
  return xcall::mkdirat(tx, AT_FDCWD, path, mode, late);
}

}  // namespace xcall
}  // namespace txsync
