// From speculating in a lock to owning it, and from there to being irrevocable.
#pragma once

#include <txsync/core/drain.hpp>
#include <txsync/core/revocable_wait.hpp>

namespace txsync::detail {

[[gnu::noinline]] inline bool wait_to_upgrade(context& self) noexcept {
  const frame& outermost = *self.outermost;
  const revocable_wait wait(self, *outermost.lock);
  events::pauses(self);
  const bool alone =
      wait_until_alone(*outermost.lock, *outermost.policy, self.speculating, wait.limit());
  events::resumes(self);
  return alone;
}

/// Takes the outermost lock in the middle of an attempt. What it has loaded stays valid, since it
/// never leaves the lock. False if somebody else has the word, and is therefore waiting for it.
[[gnu::always_inline]] inline bool try_upgrade(context& self) noexcept {
  lock_word& lock = *self.outermost->lock;
  if (!try_claim_in_turn(lock, self.tag)) return false;
  if (occupant(lock, occupants::everybody(self.speculating)) && !wait_to_upgrade(self)) {
    free_word(lock);
    return false;
  }
  stop_speculating(self);
  self.owns_lock = true;
  forget_visitors_now_and_then(lock);
  return true;
}

inline void refuse_under_shared(const frame& section) {
  if (section.stance == footing::under_shared) [[unlikely]] {
    misuse(
        "txsync: a section under its thread's own lock_shared() is read-only: it cannot store or "
        "become exclusive. Release the shared lock first, or take lock() instead");
  }
}

/// When this returns, the open sections hold their locks alone and will commit.
[[gnu::noinline]] inline void become_exclusive(context& self, source_site where) {
  refuse_while_validating(self);
  // A section that is exclusive already may have borrowed a lock since.
  if (self.top->irrevocable) return roll_back_lenders(self);
  resume_restart(self);
  for (frame* each = self.top; each && !each->irrevocable; each = each->parent) {
    refuse_under_shared(*each);
  }
  if (self.speculating && !try_upgrade(self)) {
    restart_as_owner(self, restart_reason::exclusive, where);
  }
  roll_back_lenders(self);
  self.gate |= gate::chores;
  for (frame* each = self.top; each && !each->irrevocable; each = each->parent) {
    each->irrevocable = true;
  }
  flush_since(self, nullptr);
}

}  // namespace txsync::detail
