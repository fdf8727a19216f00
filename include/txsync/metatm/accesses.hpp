// Accesses without a handle, inside and outside transactions.
#pragma once

#include <algorithm>

#include <txsync/metatm/unscoped.hpp>

namespace txsync::detail {

struct TXSYNC_DETAIL_VISIBLE machine_lock {
  htm_lock lock;
};

inline htm_lock& implicit_lock() noexcept { return platform::process_state<machine_lock>().lock; }

/// Serves the innermost section, whatever its lock's backend.
using any_handle = htm_lock::transaction;

[[gnu::always_inline]] inline any_handle innermost_handle() noexcept {
  return {handle_key{}, *current_context()->top};
}

/// Calls `body(tx)` in the thread's transaction, or else in one of its own on the implicit lock.
template <class Body>
[[gnu::always_inline]] inline auto in_transaction(source_site where, const Body& body) {
  if (!in_section()) return implicit_lock().atomically(no_unwind, body, where);
  any_handle tx = innermost_handle();
  return body(tx);
}

struct TXSYNC_DETAIL_VISIBLE identity_count {
  atomic<std::uint64_t> given{0};
};

inline std::uint64_t identity_of(frame& outermost) noexcept {
  std::uint64_t& identity = outermost.past().identity;
  if (identity == 0) {
    identity = platform::process_state<identity_count>().given.fetch_add(1, relaxed) + 1;
  }
  return identity;
}

inline void push_context() {
  context& self = this_context();
  refuse_while_validating(self);
  if (self.top) self.needs_slow_commit();  // so that its end checks for the xpop
  machine_state::of(self).push();
}

inline void pop_context(source_site where) {
  context& inner = this_context();
  machine_state* pusher = machine_state::pusher_of(inner);
  if (!pusher) misuse("txsync: xpop() without a matching xpush() in this thread and scope");
  if (inner.top) {
    misuse("txsync: xpop() while a transaction begun since xpush() is open. End that one first");
  }
  pusher->pop();
  context& self = this_context();
  if (!self.top) return;
  resume_restart(self);
  if (self.speculating) heed_abort_request(self, where);
}

/// Calls `body(tx)` in a transaction of its own on the implicit lock, which beats every other.
template <class Body>
auto outside_transaction(source_site where, const Body& body) {
  if (in_section()) {
    misuse(
        "txsync: a non-transactional access inside a transaction. Put xpush() and xpop() around "
        "it");
  }
  return implicit_lock().atomically(
      no_unwind,
      [&](any_handle& tx) {
        context& self = *section_of(tx).owner;
        // The next section in this reader slot sets its own priority.
        if (self.speculating) self.speculating->set_priority(mark_table::always_wins);
        return body(tx);
      },
      where);
}

/// Whether `place` holds `value`. Only if so does it join the read set.
template <class T>
bool test_place(any_handle& tx, const T& place, const T& value, source_site where) {
  context& self = *section_of(tx).owner;
  const std::size_t mark = self.claims.size();
  if (tx.view(place, where) == value) return true;
  release_claims_early(self, mark);
  return false;
}

/// Whether the attempt has work that a retry would lose, and can sleep while others store.
inline bool can_wait_in_place(const context& self) noexcept {
  return self.speculating && self.claims.size() != 0 && !self.top->parent && !self.suspender &&
         self.inner_locks.size() == 0 && !self.attempt.tracks_loads &&
         self.attempt.wake_at == eternity && !self.attempt.wake_sources;
}

/// Waits until `place` holds `value`, and then has it in the read set.
///
/// An attempt keeps its work only while nobody waits for it: whoever does, having lost a conflict
/// or being unable to evict it, may be the one who would change the place. They wake nobody, so
/// the sleeper looks for them now and then.
template <class T>
void wait_for_value(any_handle& tx, const T& place, const T& value, source_site where) {
  constexpr nanos first_nap = 100'000;
  constexpr nanos longest_nap = 10'000'000;
  context& self = *section_of(tx).owner;
  for (nanos nap = first_nap;; nap = (std::min)(2 * nap, longest_nap)) {
    const bool may_stay = can_wait_in_place(self);
    // Before the load, whose slow path may wake them and so take them off the list.
    const bool is_awaited = may_stay && nap > first_nap && self.speculating->watchers.any();
    // Any restart comes before there is a watch_set for its jump to skip.
    const std::size_t mark = self.claims.size();
    if (tx.view(place, where) == value) return;
    if (!may_stay || is_awaited || !self.speculating) tx.retry(where);
    reader_slot& own = *self.speculating;
    self.attempt.defers_abort_requests = false;
    heed_abort_request(self, where);

    watch_set changed(own.wake_up);
    access watched = access_to(place);
    changed.set(self, &watched, &watched + 1);
    release_claims_early(self, mark);
    changed.sleep_until(platform::now() + nap);
  }
}

/// Memory from malloc, freed when its section has ended in the given way.
template <bool IfCommitted>
struct freeing final : action {
  void finish(bool committed) override {
    if (committed == IfCommitted) std::free(memory);
  }
  void* memory = nullptr;
};

}  // namespace txsync::detail
