// Ties the guesses of this layer to a section's life: before it begins, and after each attempt.
#pragma once

#include <txsync/detail/adapt/backoff.hpp>
#include <txsync/detail/adapt/predictor.hpp>
#include <txsync/detail/section/nesting.hpp>

namespace txsync::detail {

/// Among the thread's slow flags: its next sections are to ask whether they will retry.
inline constexpr std::uint32_t may_retry_flag = slow_flag::first_spare;

/// Instantiating this lists the advisor's states in the module. See platform/state.hpp.
template <class User>
void enrol_advisor() noexcept {
  enrol_sections<std::void_t<User>>();
  platform::enrol_states<platform::states<>, platform::states<predictor, conflict_stats>>();
}

/// In stripes, or else in stores.
inline std::size_t attempt_size(const context& self) noexcept {
  const set_sizes sizes = self.sizes();
  return self.claims.empty() ? self.undo.size() : sizes.read + sizes.written;
}

inline void learn_from_loss(frame& section) noexcept {
  own_stats().note_loss(attempt_size(*section.owner));
  section.owner->commit_flags |= commit_flag::advised;
}

inline void learn_from_sleep(frame& section) noexcept {
  own_predictor().slept_in_retry(section.where);
  this_user().slow_flags |= may_retry_flag;
}

inline void learn_from_end(frame& section, bool commits) noexcept {
  context& self = *section.owner;
  if (section.pinned && section.purpose != role::exclusive) {
    self.attempt.took_lock ? own_predictor().took_lock(section.where)
                           : own_predictor().became_exclusive(section.where);
  }
  if (!commits) return;
  if ((self.commit_flags & commit_flag::guessed) != 0 && self.undo.empty()) {
    own_predictor().stored_nothing(section.where);
  }
  if ((self.commit_flags & commit_flag::advised) != 0 &&
      !own_stats().note_commit(attempt_size(self))) {
    self.commit_flags &= static_cast<std::uint8_t>(~commit_flag::advised);
  }
}

inline constexpr advisor the_advisor{learn_from_loss, back_off, offer_cpu_while_it_pays,
                                     learn_from_sleep, learn_from_end};

/// Takes the lock alone if those inside leave soon. It evicts nobody, since it acts on a guess.
inline bool take_lock_if_soon(frame& section) noexcept {
  constexpr nanos soon = 50'000;
  lock_word& lock = *section.lock;
  hooks::begins_slowly(section);
  claim_word(lock, section.owner->tag, *section.policy, {});
  const bool crowded = occupant(lock, occupants::everybody()) != nullptr;
  return drain(lock, section.policy->with_grace(eternity),
               {.deadline = crowded ? platform::now() + soon : 0});
}

/// Begins a section's first attempt in any circumstances. If it throws, nothing has begun.
[[gnu::noinline]] inline void begin_slowly(frame& section, advice given = advice::speculate) {
  context& self = adopt(section);
  if (self.top) return begin_inner(section);
  predictor& guesses = own_predictor();
  if (guesses.expects_retry(section.where)) section.past().track_loads = true;
  if (!guesses.expects_any_retry()) this_user().slow_flags &= ~may_retry_flag;
  if (given == advice::take_lock) section.past().take_lock = true;
  if (given == advice::prefer_lock && !self.suspender &&
      entry_mode_in(self, *section.lock) == entry_mode::own && take_lock_if_soon(section)) {
    self.commit_flags |= commit_flag::guessed;
    return open_outermost(section);
  }
  const std::uint64_t seen = section.lock->word.load(relaxed);
  const bool waits = word::held(seen) && section.policy->protocol_for(seen) != nullptr;
  const nanos start = waits ? platform::now() : 0;
  begin_outermost(section);
  if (waits) guesses.waited(section.lock, platform::now() - start);
}

/// For a backend that always speculates. `TryBegin(section, word)` is its fast way in.
template <bool (*TryBegin)(frame&, std::uint64_t) noexcept>
TXSYNC_DETAIL_INLINE inline void begin_speculating(frame& section) {
  const lock_word& lock = *section.lock;
  const std::uint64_t seen = lock.word.load(relaxed);
  const advice given = own_predictor().consult(section.where, &lock);
  if (given == advice::speculate) [[likely]] {
    if (TryBegin(section, seen)) [[likely]] {
      return;
    }
  } else if (given == advice::prefer_lock && !word::held(seen) &&
             !has_company(lock.readers.load(relaxed)) && try_begin_as_owner(section, seen)) {
    // That way would evict those who are inside or next, and so serves only if none is known.
    section.owner->commit_flags |= commit_flag::guessed;
    return;
  }
  begin_slowly(section, given);
}

}  // namespace txsync::detail
