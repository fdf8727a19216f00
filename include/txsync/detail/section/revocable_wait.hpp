// Waiting inside a section that can still restart, without ever deadlocking.
//
// A section that is in one lock only waits for that lock's occupants, and one of them can always be
// asked to abort. A wait that involves a second lock could close a cycle, so the waiter aborts
// itself:
// - at once, if an older section is itself waiting for something that this one holds. So among
//   sections the oldest wins, unless the younger runs under its thread's own hold of that lock;
// - otherwise at a deadlock time-out, since a cycle may run through holders and through waits that
//   the library cannot see. The time-out doubles each time, so that no queue is too long for it.
#pragma once

#include <txsync/detail/section/restart.hpp>

namespace txsync::detail {

class revocable_wait;

struct TXSYNC_DETAIL_VISIBLE blocked_sections {
  using on_demand = void;
  list_mutex mutex;
  linked_list<revocable_wait> waits;

  void after_fork() noexcept { start_afresh(*this); }
};

/// The section's age, which starts when it is first asked for unless a policy started it earlier.
inline nanos birth_of(frame& outermost) noexcept {
  nanos& birth = outermost.past().birth;
  if (birth == eternity) birth = platform::now();
  return birth;
}

/// Sets the limit of one wait for `wanted`. It must be gone before the section restarts.
class revocable_wait {
 public:
  revocable_wait(context& self, const lock_word& wanted) noexcept : self_(self), wanted_(wanted) {
    frame& outermost = *self.outermost;
    abort_suspended_in(self, wanted);
    self.attempt.defers_abort_requests = false;
    if (outermost.pinned) return;
    if (self.speculating) {
      abort_request_ = &self.speculating->state;
      limit_.wake_up = &self.speculating->wake_up;
    }
    limit_.abort_request = abort_request_;
    if (&wanted == outermost.lock && self.inner_locks.size() == 0) return;

    constexpr nanos first_timeout = 100'000;
    constexpr unsigned most_doublings = 30;
    const unsigned doublings = lesser(outermost.past().deadlock_timeouts, most_doublings);
    limit_.deadline = platform::now() + (first_timeout << doublings);
    birth_ = birth_of(outermost);
    enlist();
  }
  revocable_wait(const revocable_wait&) = delete;
  revocable_wait& operator=(const revocable_wait&) = delete;

  ~revocable_wait() {
    if (birth_ == eternity) return;
    if (platform::now() >= limit_.deadline) ++self_.outermost->past().deadlock_timeouts;
    const list_guard guard(blocked().mutex);
    blocked().waits.erase(*this);
  }

  [[nodiscard]] const wait_limit& limit() const noexcept { return limit_; }

  revocable_wait* previous = nullptr;
  revocable_wait* next = nullptr;

 private:
  static blocked_sections& blocked() noexcept {
    return platform::process_state<blocked_sections>();
  }

  void abort() noexcept {
    abort_request_->fetch_or(slot_state::evicted, relaxed);
    limit_.wake_up->unpark();
  }

  // A listed section is waiting, so what it holds does not change while others look at it.
  void enlist() noexcept {
    const list_guard guard(blocked().mutex);
    for (revocable_wait* other = blocked().waits.front(); other; other = other->next) {
      const bool older =
          birth_ != other->birth_ ? birth_ < other->birth_ : self_.tag < other->self_.tag;
      revocable_wait& elder = older ? *this : *other;
      revocable_wait& junior = older ? *other : *this;
      if (junior.self_.holds(elder.wanted_)) {
        junior.abort();
      } else if (junior.self_.is_in(elder.wanted_) && elder.self_.holds(junior.wanted_)) {
        elder.abort();  // no rollback ends the junior's hold
      }
    }
    blocked().waits.push_back(*this);
  }

  context& self_;
  const lock_word& wanted_;
  nanos birth_ = eternity;
  atomic<std::uint64_t> own_abort_request_{0};
  atomic<std::uint64_t>* abort_request_ = &own_abort_request_;
  parker own_parker_;
  wait_limit limit_{.wake_up = &own_parker_};
};

/// Ends an attempt whose wait reached its limit. It runs again once `blocked_on` has been released.
[[noreturn]] inline void abort_self(context& self, lock_word* blocked_on, source_site where) {
  restart(self, {.target = self.outermost,
                 .reason = restart_reason::conflict,
                 .where = where,
                 .blocked_on = blocked_on});
}

}  // namespace txsync::detail
