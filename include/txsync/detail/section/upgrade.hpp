// From speculating in a lock to owning it, and on to the two states that restrict a rollback:
//
//   pinned        no conflict can restart the section, and it may access data plainly. An
//                 exception, retry or restart still undoes its stores
//   irrevocable   pinned, and it will commit
//
// Invariant: the sections around one that is pinned or irrevocable are so too.
#pragma once

#include <txsync/detail/lock/drain.hpp>
#include <txsync/detail/section/revocable_wait.hpp>

namespace txsync::detail {

[[gnu::noinline]] inline bool wait_to_upgrade(context& self) noexcept {
  const frame& outermost = *self.outermost;
  const revocable_wait wait(self, *outermost.lock);
  occupants others = occupants::everybody(self.speculating);
  others.firm = insists(*self.speculating, *outermost.lock);
  hooks::pauses(self);
  const bool alone = wait_until_alone(*outermost.lock, *outermost.policy, others, wait.limit());
  hooks::resumes(self);
  return alone;
}

/// For a speculating attempt that has claimed the word. False, without the word, if it gave up.
[[gnu::always_inline]] inline bool finish_upgrade(context& self, lock_word& lock) noexcept {
  const auto is_alone = [&] { return !occupant(lock, occupants::everybody(self.speculating)); };
  if (!is_alone() && !platform::poll(is_alone) && !wait_to_upgrade(self)) {
    free_word(lock);
    return false;
  }
  stop_speculating(self);
  self.commit_flags &= static_cast<std::uint8_t>(~commit_flag::speculates);
  self.note_watchers_of(lock);
  clear_shard_mask_now_and_then(lock);
  return true;
}

/// Takes the outermost lock in the middle of an attempt. What it has loaded stays valid, since it
/// never leaves the lock. False if somebody else has the word, and is therefore waiting for it.
[[gnu::always_inline]] inline bool try_upgrade(context& self) noexcept {
  lock_word& lock = *self.outermost->lock;
  return try_claim_unreserved(lock, self.tag) && finish_upgrade(self, lock);
}

/// The same, but asks the word's owner to step back: see drain.hpp. False if it will not, or if the
/// attempt has lost a conflict.
[[gnu::noinline]] inline bool insist_on_upgrade(context& self) noexcept {
  lock_word& lock = *self.outermost->lock;
  reader_slot& own = *self.speculating;
  // An eviction that has come already is the owner's to repeat.
  own.state.fetch_or(slot_state::insists, relaxed);
  own.state.fetch_and(~slot_state::evicted, relaxed);
  own.notify_watchers();
  bool claimed = try_claim(lock, self.tag);
  if (!claimed) {
    const revocable_wait wait(self, lock);
    while (!claimed && !wait.limit().reached()) {
      waiter(bucket_of(&lock).sleepers, &lock, wait.limit()).sleep_unless([&] {
        return !is_held(lock);
      });
      claimed = try_claim(lock, self.tag);
    }
  }
  if (claimed && finish_upgrade(self, lock)) return true;
  own.state.fetch_and(~slot_state::insists, relaxed);
  own.notify_watchers();
  return false;
}

/// Takes the outermost lock, or else restarts the attempt with it. Under priorities, a less urgent
/// thread that waits for the lock is no reason to restart.
inline void upgrade_or_restart(context& self, restart_reason reason, source_site where) {
  if (!(self.outermost->policy->priority ? insist_on_upgrade(self) : try_upgrade(self))) {
    restart_as_owner(self, reason, where);
  }
}

/// For a reader that validates its loads: keeps writers from storing until it has left instead.
inline void hold_writers_off(context& self, source_site where) {
  reader_slot& own = *self.speculating;
  if ((own.state.load(relaxed) & slot_state::validates) == 0) return;
  // Sequentially consistent: this sees a writer's claim, or the writer sees the flag gone.
  own.state.fetch_and(~slot_state::validates, seq_cst);
  if ((self.outermost->lock->word.load(seq_cst) & word::storing) != 0)
    abort_self(self, nullptr, where);
}

inline void refuse_under_shared(const frame& section) {
  if (section.entry == entry_mode::under_shared) [[unlikely]] {
    misuse(
        "txsync: a section under its thread's own lock_shared() is read-only: it cannot store or "
        "become exclusive. Release the shared lock first, or take lock() instead");
  }
}

inline void before_plain_accesses(const context& self) noexcept {
  if (!self.attempt.is_watched) return;
  for_each_suspended_extension(self, [](extension& each) { each.before_plain_accesses(); });
}

/// Pins the open sections of an attempt that is not speculating.
inline void pin(context& self) noexcept {
  await_readers(self);
  before_plain_accesses(self);
  self.needs_slow_commit();
  if (!self.outermost->pinned) {
    self.actions.for_each_since(nullptr, [](action& each) { each.pinned(); });
  }
  for (frame* each = self.top; each && !each->pinned; each = each->parent) each->pinned = true;
}

/// When this returns, the open sections hold their locks alone and will commit.
[[gnu::noinline]] inline void become_exclusive(context& self, source_site where) {
  refuse_while_validating(self);
  if (self.attempt.in_place) refuse_under_shared(*self.top);
  // A section that is exclusive already may have entered a suspended one's lock since.
  if (self.top->irrevocable) return before_plain_accesses(self);
  resume_restart(self);
  for (frame* each = self.top; each && !each->irrevocable; each = each->parent) {
    refuse_under_shared(*each);
  }
  if (self.speculating) upgrade_or_restart(self, restart_reason::exclusive, where);
  pin(self);
  make_irrevocable(self);
}

}  // namespace txsync::detail
