// Sentinels: revocable locks on kernel objects and on the user's keys. After Volos et al., "xCalls:
// Safe I/O in Memory Transactions", EuroSys 2009.
//
// A sentinel is a lock word that the attempt takes as an inner lock, alone or shared. An upgrade
// lists it a second time, so that an open child gives back exactly what it added.
//
// Invariants:
// - It is held until the attempt, or the open child that first claimed it, ends: after the flush,
//   and after the compensations. attempt.hpp has the one exception.
// - An attempt that can restart never waits without bound while it holds anything.
#pragma once

#include <algorithm>
#include <optional>

#include <txsync/xcall/attempt.hpp>

namespace txsync::detail {

/// Takes a sentinel that the attempt does not hold strongly enough. False at the limit.
inline bool take_sentinel(context& self, lock_word& word, reader_slot* to_share,
                          const wait_limit& limit) noexcept {
  if (to_share) return share(word, *to_share, self.tag, sentinel_policy, limit);
  const reader_slot* own = shared_slot(word);
  if (!own) return take_alone(word, self.tag, sentinel_policy, limit);
  if (!claim_word(word, self.tag, sentinel_policy, limit)) return false;
  if (wait_until_alone(word, sentinel_policy, occupants::everybody(own), limit)) return true;
  free_word(word);
  return false;
}

/// Has `pause` waited for between this attempt and the next.
template <class Pause, class... Arguments>
void wait_before_rerun(context& self, Arguments&&... arguments) {
  const library_call scope;
  delete std::exchange(self.attempt.before_rerun, new Pause(std::forward<Arguments>(arguments)...));
}

/// Waits until a sentinel for which an attempt aborted itself could be taken.
class sentinel_pause final : public rerun_wait {
 public:
  sentinel_pause(context& self, const sentinel_key& key, bool exclusive)
      : self_(self), entry_(sentinels().use(key)), exclusive_(exclusive) {}
  ~sentinel_pause() override { sentinel_table::stop_using(entry_); }

  void wait() override {
    lock_word& word = entry_.word;
    std::optional<slot_to_share> own;
    reader_slot* to_share = exclusive_ ? nullptr : &own.emplace(word).get();
    const firm_wait listed(self_, word, true);
    // In spells: a waiter that kept the word would keep a shared holder from ever upgrading.
    constexpr nanos last_spell = 50'000'000;
    for (nanos spell = 100'000; !take_sentinel(self_, word, to_share, {platform::now() + spell});) {
      spell = (std::min)(2 * spell, last_spell);
    }
    to_share ? depart(*to_share) : free_word(word);
  }

 private:
  context& self_;
  sentinel_entry& entry_;
  bool exclusive_;
};

/// Whether the thread holds the sentinel for a suspended attempt, and may use it in place.
inline bool lent_by_suspended(context& self, const lock_word& word, const sentinel_key& key,
                              bool exclusive) {
  const bool owned = owned_by(word, self.tag);
  // Deferred output has changed nothing yet, so output that commits earlier may pass it.
  const std::uint64_t kind = key.kind & 0xFF;
  const bool only_orders = kind == sentinel_kind::output || kind == sentinel_kind::ostream;
  bool lent = false;
  for_each_suspended(self, [&](context& each) {
    if (!each.holds(word)) return;
    if ((owned || exclusive) && !only_orders && !each.top->irrevocable) {
      misuse(
          "txsync: this file, stream or key is in use by a section that is suspended. Use it "
          "before or after suspend(), or use open_nested() instead");
    }
    lent = lent || owned || !exclusive;
  });
  return lent;
}

/// Holds the key's sentinel to the end of the attempt. May wait, and may restart the attempt.
inline void claim_sentinel(context& self, sentinel_key key, bool exclusive) {
  xcall_attempt& attempt = xcalls_of(self);
  attempt.settle_standoff();
  lock_word& word = attempt.entry_for(key).word;
  if (self.suspender && lent_by_suspended(self, word, key, exclusive)) return;
  if (owned_by(word, self.tag) || (!exclusive && shared_slot(word))) return;

  reserve(self, self.inner_locks, 1);
  std::optional<slot_to_share> own;
  reader_slot* to_share = exclusive ? nullptr : &own.emplace(word).get();
  const auto take = [&](const wait_limit& limit) {
    return take_sentinel(self, word, to_share, limit);
  };
  if (self.outermost->pinned) {
    attempt.wait_irrevocably(word, true, take);
  } else if (!take({.deadline = 0})) {
    const bool taken = take(revocable_wait(self, word).limit());
    if (!taken) {
      wait_before_rerun<sentinel_pause>(self, self, key, exclusive);
      abort_self(self, nullptr, {});
    }
  }
  self.inner_locks.push(&word);
}

/// Repeats `round`, a call's lookups and claims, until all of them hold at once: an irrevocable
/// attempt may give up one sentinel while it waits for the next. Returns the last round's answer.
template <class Round>
bool claim_together(context& self, const Round& round) {
  const xcall_attempt& attempt = xcalls_of(self);
  for (;;) {
    const std::uint64_t before = attempt.yields;
    const bool answer = round();
    if (attempt.yields == before) return answer;
  }
}

}  // namespace txsync::detail
