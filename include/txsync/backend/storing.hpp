// How a section gets the right to store beside others. lock/shared.hpp has the phases' invariants.
#pragma once

#include <txsync/detail/lock/shared.hpp>
#include <txsync/detail/section/revocable_wait.hpp>

namespace txsync::detail {

/// Starts the storing phase, or waits for the word's owner, who may. False at the wait's limit.
inline bool await_storing_phase(context& self) noexcept {
  lock_word& lock = *self.outermost->lock;
  if (try_claim(lock, self.tag)) {
    constexpr occupants sharers = occupants::with(slot_state::shared);
    const bool open = !occupant(lock, sharers) || wait_out(lock, *self.outermost->policy, sharers,
                                                           revocable_wait(self, lock).limit());
    if (open) open_storing_phase(lock, *self.speculating);
    free_word(lock);
    return open;
  }
  const revocable_wait wait(self, lock);
  spin_then_park(bucket_of(&lock).sleepers, &lock, wait.limit(), platform::now() + spin_limit, [&] {
    const std::uint64_t value = lock.word.load(relaxed);
    return !word::held(value) || (value & word::storing) != 0;
  });
  return !wait.limit().reached();
}

/// False, with nothing done, if it would have to wait.
[[gnu::noinline]] inline bool try_first_store(context& self) noexcept {
  return try_join_storing_phase(*self.outermost->lock, *self.speculating);
}

/// May restart the section.
inline void admit_stores(context& self, source_site where) {
  constexpr unsigned most_tries = 16;
  reader_slot& own = *self.speculating;
  for (unsigned tries = 0; (own.state.load(relaxed) & slot_state::stored) == 0; ++tries) {
    if (try_first_store(self)) return;
    // Only the queue guarantees a turn against shared holders that keep changing the phase.
    if (tries == most_tries) restart_as_owner(self, restart_reason::conflict, where);
    if (!await_storing_phase(self)) {
      heed_abort_request(self, where);
      if (!self.inner_locks.empty()) abort_self(self, nullptr, where);
    }
  }
}

}  // namespace txsync::detail
