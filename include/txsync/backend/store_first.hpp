// TML in the paper's order: a writer claims the word and stores at once, and a reader looks at the
// word after each load. Where the paper compares a sequence number, one bit will do: see below.
//
// A reader is `validating` or holds writers off. It arrives validating, and stays so while it loads
// only aligned scalars, which it does atomically. Before any other access it clears the flag.
//
// Invariants:
// - A writer sets `storing` as it claims the word. While others are inside it stores only aligned
//   scalars, atomically, and only if it has then found that they all validate.
// - It waits for them to leave before any other access, and before its body ends: await_readers().
//   So `storing` stays set as long as an older reader is inside, and no thread deletes or
//   privatizes what such a reader may still load.
// - A validating reader that finds `storing` set after a load restarts, and uses no value of it.
//   One that clears its flag then looks at `storing` too.
#pragma once

#include <txsync/backend/interface.hpp>

namespace txsync::detail {

/// At the first store of `section`, which is validating. True if it owns the lock and may store
/// atomically. Otherwise the store must wait for the readers.
[[gnu::noinline]] inline bool try_store_first(frame& section, source_site where) {
  context& self = *section.owner;
  lock_word& lock = *section.lock;
  // The wait for the readers cannot be given up, so it must be unable to close a cycle.
  if (&section != self.top || section.parent || self.suspender || !self.inner_locks.empty()) {
    return false;
  }
  own_predictor().upgraded(&lock);
  if (!try_claim_unreserved(lock, self.tag | word::storing)) {
    restart_as_owner(self, restart_reason::conflict, where);
  }
  // The claim and these loads pair with hold_writers_off().
  if (occupant(lock, {.mask = slot_state::validates, .value = 0})) {
    rewrite_word(lock, word::storing, 0);
    if (!finish_upgrade(self, lock)) restart_as_owner(self, restart_reason::conflict, where);
    return false;
  }
  stop_speculating(self);
  self.commit_flags &= static_cast<std::uint8_t>(~commit_flag::speculates);
  self.readers_inside = true;
  return true;
}

[[gnu::noinline, gnu::cold]] inline void fail_validation(context& self, source_site where) {
  abort_self(self, nullptr, where);
}

/// `Reader` is the barrier of one that holds writers off.
template <class Reader>
class store_first_barrier : public Reader {
 public:
  static constexpr bool races = true;

  TXSYNC_DETAIL_INLINE explicit store_first_barrier(frame& open) noexcept
      : Reader(open), word_(open.owner->outermost->lock->word) {}
  store_first_barrier(const store_first_barrier&) = delete;
  store_first_barrier& operator=(const store_first_barrier&) = delete;
  TXSYNC_DETAIL_INLINE ~store_first_barrier() { await_readers(this->owner()); }

  [[nodiscard]] TXSYNC_DETAIL_INLINE bool may_load_racing() const noexcept {
    return !this->unchecked() &&
           this->signal() == (this->section().checks.calm ^ slot_state::validates);
  }

  /// After such loads, which acquire a writer's claim if they have seen its store.
  TXSYNC_DETAIL_INLINE void validate(source_site where) {
    if ((word_.load(relaxed) & word::storing) != 0) [[unlikely]] {
      fail_validation(this->owner(), where);
    }
  }

  TXSYNC_DETAIL_INLINE bool may_store_racing(source_site where) {
    if (this->unchecked()) return true;
    if (!may_load_racing() || !try_store_first(this->section(), where)) return false;
    this->resume(true);
    return true;
  }

  TXSYNC_DETAIL_INLINE void before_store(source_site where, access wanted) {
    await_readers(this->owner());
    Reader::before_store(where, wanted);
  }

 private:
  const atomic<std::uint64_t>& word_;
};

}  // namespace txsync::detail
