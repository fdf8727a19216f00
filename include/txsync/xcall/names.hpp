// Changing names: rename, unlink, mkdir and rmdir.
//
// Invariants:
// - Each runs in place, under the sentinels of name_lookup.hpp and name_undo.hpp.
// - A call that the claimed state dooms goes to the kernel as it is, which picks the errno. So does
//   any call of an irrevocable section.
// - A call of several steps that fails takes its earlier steps back before it returns.
//
// Until the attempt ends, a removed entry is in its directory as ".txsync-...", where plain calls
// can see it and a crash leaves it. Moving it there can fail with ENOSPC.
#pragma once

#include <txsync/xcall/name_undo.hpp>

namespace txsync {
namespace detail {

/// Claims what the entry's removal changes: link counts, and a directory's "..".
inline void claim_removal(context& self, const found_name& found) {
  claim_entry(self, found);
  claim_inode(self, found.target.st_dev, found.target.st_ino, true);
  if (found.is_directory()) claim_name(self, found.target, "..", true);
}

inline int hide_until_commit(context& self, const found_name& found, std::error_code* late) {
  name_changes& changes = name_changes::of(self);
  entry_name place;
  if (!changes.pin(self, found, place)) return -1;
  const entry_name hidden = hidden_name(self, place);
  auto& move = make_action<undo_move>(self, self, late, place, hidden);
  auto& removal = make_action<hidden_entry>(self, self, late, found);
  if (!move.run()) return -1;
  self.actions.add(move);
  changes.remove_at_commit(self, removal, hidden);
  return 0;
}

inline int remove_file(context& self, const char* path, std::error_code* late) {
  found_name found;
  const auto doomed = [&] {
    return !found.exists || found.is_directory() || found.ends_in_slash();
  };
  const auto claim = [&] {
    if (!look_up(self, path, {.changes = true}, found)) return false;
    if (!doomed()) claim_removal(self, found);
    return true;
  };
  if (!claim_together(self, claim)) return -1;
  if (doomed() || !needs_undo(self)) return sys::unlinkat(AT_FDCWD, path, 0);
  return hide_until_commit(self, found, late);
}

inline int remove_directory(context& self, const char* path, std::error_code* late) {
  found_name found;
  const auto claim = [&] {
    if (!look_up(self, path, {.changes = true}, found)) return false;
    if (found.is_directory() && found.is_ordinary()) claim_removal(self, found);
    return true;
  };
  if (!claim_together(self, claim)) return -1;
  if (found.is_directory() && found.is_ordinary()) {
    const int empty = needs_undo(self) ? name_changes::of(self).is_empty(path) : 0;
    if (empty != 0) return empty < 0 ? -1 : hide_until_commit(self, found, late);
  }
  return sys::unlinkat(AT_FDCWD, path, AT_REMOVEDIR);
}

inline int make_directory(context& self, const char* path, mode_t mode, std::error_code* late) {
  found_name found;
  const auto claim = [&] {
    if (!look_up(self, path, {.changes = true}, found)) return false;
    if (!found.exists) claim_entry(self, found);
    return true;
  };
  if (!claim_together(self, claim)) return -1;
  if (found.exists) return fail_with(EEXIST);
  if (!needs_undo(self)) return sys::mkdir(path, mode);
  entry_name place;
  if (!name_changes::of(self).pin(self, found, place)) return -1;
  auto& undo = make_action<undo_creation>(self, self, late, place, AT_REMOVEDIR);
  if (sys::mkdir(path, mode) != 0) return -1;
  self.actions.add(undo);
  return 0;
}

/// Moves `from` beside `to` and exchanges the two, so that no other process finds `to` missing.
/// Where the file system cannot exchange, `to` is moved away first.
inline int replace_entry(context& self, entry_name from, entry_name to, const found_name& replaced,
                         std::error_code* late) {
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

  if (!approach.run()) return -1;
  if (exchange.run()) return keep(beside, approach, exchange);
  if (errno == EINVAL && vacate.run()) {
    if (enter.run()) return keep(away, approach, vacate, enter);
    vacate.take_back();
  }
  approach.take_back();
  return -1;
}

/// Whether rename will fail or do nothing, whatever is in the directories.
inline bool renames_nothing(const found_name& from, const found_name& to) noexcept {
  if (!from.exists || !from.is_ordinary() || !to.is_ordinary()) return true;
  if (!from.is_directory() && (from.ends_in_slash() || to.ends_in_slash())) return true;
  return to.exists &&
         (same_inode(from.target, to.target) || from.is_directory() != to.is_directory());
}

inline int rename_entry(context& self, const char* old_path, const char* new_path,
                        std::error_code* late) {
  const auto plainly = [&] { return sys::renameat2(AT_FDCWD, old_path, AT_FDCWD, new_path, 0); };
  found_name from;
  found_name to;
  const auto claim = [&] {
    if (!look_up(self, old_path, {.changes = true}, from)) return false;
    if (!look_up(self, new_path, {.changes = true}, to)) return false;
    if (renames_nothing(from, to)) return true;
    claim_entry(self, from);
    if (from.is_directory()) claim_name(self, from.target, "..", true);
    to.exists ? claim_removal(self, to) : claim_entry(self, to);
    return true;
  };
  if (!claim_together(self, claim)) return -1;
  if (renames_nothing(from, to) || !needs_undo(self)) return plainly();

  name_changes& changes = name_changes::of(self);
  if (to.is_directory()) {
    const int empty = changes.is_empty(new_path);
    if (empty <= 0) return empty < 0 ? -1 : plainly();
  }
  entry_name source;
  entry_name destination;
  if (!changes.pin(self, from, source) || !changes.pin(self, to, destination)) return -1;
  if (to.exists) return replace_entry(self, source, destination, to, late);
  auto& move = make_action<undo_move>(self, self, late, source, destination);
  if (!move.run()) return -1;
  self.actions.add(move);
  return 0;
}

}  // namespace detail

namespace xcall {

/// Runs at once; what it replaces is kept under a hidden name, and removed at commit. A rollback
/// moves both back. The removal and the moves can fail late. Replacing a directory fails with
/// EACCES if that may not be read.
int rename(transaction auto& tx, const char* from, const char* to,
           std::error_code* late = nullptr) {
  return detail::keeping_errno_on_success(
      [&] { return detail::rename_entry(detail::context_of(tx), from, to, late); });
}

/// Moves the file to a hidden name at once, and removes it at commit. A rollback moves it back.
/// Either can fail late.
int unlink(transaction auto& tx, const char* path, std::error_code* late = nullptr) {
  return detail::keeping_errno_on_success(
      [&] { return detail::remove_file(detail::context_of(tx), path, late); });
}

/// Runs at once. A rollback removes the directory, which can fail late.
int mkdir(transaction auto& tx, const char* path, mode_t mode, std::error_code* late = nullptr) {
  return detail::keeping_errno_on_success(
      [&] { return detail::make_directory(detail::context_of(tx), path, mode, late); });
}

/// Moves the directory to a hidden name at once, and removes it at commit. A rollback moves it
/// back. Either can fail late. Fails with EACCES if the directory may not be read.
int rmdir(transaction auto& tx, const char* path, std::error_code* late = nullptr) {
  return detail::keeping_errno_on_success(
      [&] { return detail::remove_directory(detail::context_of(tx), path, late); });
}

}  // namespace xcall
}  // namespace txsync
