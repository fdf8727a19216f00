// Waiting inside a section that can still restart, without ever deadlocking.
//
// A section that is in one lock only waits for that lock's occupants, and one of them can always
// be summoned. A wait that involves a second lock could close a cycle, so it gives way:
// - at once, if an older section is itself waiting for something that this one holds. So among
//   sections the oldest wins;
// - otherwise when its patience runs out, since a cycle may run through holders and through waits
//   that the library cannot see. Patience doubles each time it runs out, so that no queue is too
//   long for it.
#pragma once

#include <txsync/core/fork.hpp>
#include <txsync/core/restart.hpp>

namespace txsync::detail {

class revocable_wait;

struct TXSYNC_DETAIL_VISIBLE blocked_sections {
  list_mutex mutex;
  linked_list<revocable_wait> waits;

  void after_fork() noexcept { start_afresh(*this); }
};

/// The section's age, which starts when it is first asked for unless a policy started it earlier.
inline nanos birth_of(frame& outermost) noexcept {
  nanos& birth = outermost.past().birth;
  if (birth == forever) birth = platform::now();
  return birth;
}

/// Sets the limit of one wait for `wanted`. It must be gone before the section restarts.
class revocable_wait {
 public:
  revocable_wait(context& self, const lock_word& wanted) noexcept : self_(self), wanted_(wanted) {
    frame& outermost = *self.outermost;
    stand_aside(self, wanted);
    self.extras.ignores_summons = false;
    if (outermost.pinned) return;
    if (self.speculating) {
      summons_ = &self.speculating->presence;
      limit_.bell = &self.speculating->bell;
    }
    limit_.summons = summons_;
    if (&wanted == outermost.lock && self.inner_locks.size() == 0) return;

    constexpr nanos first_patience = 100'000;
    constexpr unsigned most_doublings = 30;
    const unsigned doublings = lesser(outermost.past().lost_patience, most_doublings);
    limit_.deadline = platform::now() + (first_patience << doublings);
    birth_ = birth_of(outermost);
    enlist();
  }
  revocable_wait(const revocable_wait&) = delete;
  revocable_wait& operator=(const revocable_wait&) = delete;

  ~revocable_wait() {
    if (birth_ == forever) return;
    if (platform::now() >= limit_.deadline) ++self_.outermost->past().lost_patience;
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

  // A listed section is waiting, so what it holds does not change while others look at it.
  void enlist() noexcept {
    const list_guard guard(blocked().mutex);
    for (revocable_wait* other = blocked().waits.front(); other; other = other->next) {
      const bool older =
          birth_ != other->birth_ ? birth_ < other->birth_ : self_.tag < other->self_.tag;
      revocable_wait& elder = older ? *this : *other;
      revocable_wait& junior = older ? *other : *this;
      if (junior.self_.holds(elder.wanted_)) {
        junior.summons_->fetch_or(presence::evicted, relaxed);
        junior.limit_.bell->ring();
      }
    }
    blocked().waits.push_back(*this);
  }

  context& self_;
  const lock_word& wanted_;
  nanos birth_ = forever;
  atomic<std::uint64_t> own_summons_{0};
  atomic<std::uint64_t>* summons_ = &own_summons_;
  parker own_bell_;
  wait_limit limit_{.bell = &own_bell_};
};

/// Ends an attempt whose wait reached its limit. It runs again once `blocked_on` has been released.
[[noreturn]] inline void give_way(context& self, lock_word* blocked_on, source_site where) {
  restart(self, {.target = self.outermost,
                 .reason = restart_reason::conflict,
                 .where = where,
                 .blocked_on = blocked_on});
}

}  // namespace txsync::detail
