// Adding to an attempt's logs, and making what is in them final.
#pragma once

#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

inline void refuse_while_validating(const context& self) {
  if (self.attempt.validating) [[unlikely]] {
    misuse(
        self.attempt.acting
            ? "txsync: change()'s act may use neither the handle, nor a txsync lock, nor trapped "
              "I/O. Do that in the body, before or after the change"
            : "txsync: an on_validate handler may use neither the handle nor a txsync lock. Do "
              "that in the body, or in an on_commit handler");
  }
}

/// Flushes the live actions since `mark`, which can no longer be rolled back.
inline void flush_since(context& self, action* mark) noexcept {
  if (!self.attempt.flushes) return;
  const bool before = std::exchange(self.attempt.validating, true);
  self.actions.flush_since(mark);
  self.attempt.validating = before;
}

inline void flush_if_irrevocable(context& self) noexcept {
  if (self.top->irrevocable) flush_since(self, nullptr);
}

/// For open sections that are pinned.
inline void make_irrevocable(context& self) noexcept {
  self.taken.clear();
  self.undo.unseal();
  if (self.pending.target) return;  // called from a destructor, too late to stop the restart
  for (frame* each = self.top; each && !each->irrevocable; each = each->parent) {
    each->irrevocable = true;
  }
  flush_since(self, nullptr);
}

/// Before a store or a nested section. Under a lock that a body has taken, either may change that
/// lock's data, which a rollback must not write to after the release.
inline void heed_body_holds(context& self) noexcept {
  if (self.taken.any()) make_irrevocable(self);
}

template <class Entry>
[[gnu::noinline, gnu::cold]] void grow_log(context& self, log<Entry>& full, std::size_t count) {
  if constexpr (std::is_same_v<Entry, undo_entry>) {
    heed_body_holds(self);  // which have sealed the log
    if (full.has_room(count)) return;
  }
  expect_clean_up(self);
  full.grow(count);
  if (full.oversized()) self.needs_slow_commit();
}

/// Makes room in one of the context's logs, or throws and changes nothing.
template <class Entry>
TXSYNC_DETAIL_INLINE inline void reserve(context& self, log<Entry>& entries, std::size_t count) {
  if (!entries.has_room(count)) [[unlikely]] {
    grow_log(self, entries, count);
  }
}

/// Builds an action for the open section; the caller adds it.
template <class Action, class... Arguments>
Action& make_action(context& self, Arguments&&... arguments) {
  refuse_while_validating(self);
  expect_clean_up(self);
  self.commit_flags |= commit_flag::has_actions;
  return self.actions.make<Action>(std::forward<Arguments>(arguments)...);
}

[[gnu::noinline]] inline void* begin_chunk(context& self, std::size_t size, std::size_t alignment) {
  expect_clean_up(self);
  self.commit_flags |= commit_flag::has_actions;
  return self.actions.memory().allocate(size, alignment);
}

/// Builds what needs no destructor, and so can leave the commit on its fast path. The memory is
/// taken back after the next attempt that has an action, or that has filled a chunk.
template <class Record, class... Arguments>
TXSYNC_DETAIL_INLINE inline Record& make_record(context& self, Arguments&&... arguments) {
  refuse_while_validating(self);
  void* room = self.actions.memory().try_allocate(sizeof(Record), alignof(Record));
  if (!room) [[unlikely]] {
    room = begin_chunk(self, sizeof(Record), alignof(Record));
  }
  return *::new (room) Record(std::forward<Arguments>(arguments)...);
}

/// Reports that an action has failed to flush, or to undo: in `*late`, unless that holds an earlier
/// failure, or else as a late_error from the outermost call.
inline void report_late(context& self, int error, std::error_code* late, bool undoing) noexcept {
  if (undoing && self.attempt.failed_undo == 0) self.attempt.failed_undo = error;
  if (late) {
    if (!*late) *late = {error, std::generic_category()};
  } else if (self.actions.late_failure == 0) {
    self.actions.late_failure = error;
  }
}

}  // namespace txsync::detail
