// Sections that begin and end in separate calls, and restart by a jump to where they began.
//
// The outermost one has a frame in its context's record. Nested ones are flat: they enter their
// lock and are counted in the innermost frame, whether that is unscoped or a body's.
#pragma once

#include <txsync/metatm/state.hpp>

namespace txsync::detail {

[[gnu::noinline]] inline void enter_flat(context& self, lock_word& lock, const rules& policy,
                                         bool exclusive, source_site where) {
  frame passing(&self, lock, policy, true, where);
  hooks::before_section(passing, exclusive);
  machine_state& state = machine_state::of(self);
  state.reserve_flat();
  enter_inner(passing);
  // Accesses have no handle here, so only the innermost frame can make them read-only.
  if (exclusive || self.top->entry != entry_mode::under_shared) refuse_under_shared(passing);
  if (exclusive) become_exclusive(self, where);
  heed_body_holds(self);
  self.needs_slow_commit();
  state.begin_flat();
}

/// Begins a section by `Begin`, and returns what its caller must give to setjmp at once.
template <void (*Begin)(frame&)>
[[gnu::noinline]] std::jmp_buf& begin_unscoped(lock_word& lock, const rules& policy,
                                               std::uintptr_t stack_boundary, source_site where) {
  context& self = this_context();
  unscoped_section& record = machine_state::of(self).unscoped();
  if (self.top) [[unlikely]] {
    enter_flat(self, lock, policy, Begin == begin_exclusive, where);
    return record.unused_landing;
  }
  frame& section = record.open.emplace(&self, lock, policy, true, where);
  section.stack_boundary = stack_boundary;
  section.landing = &record.landing;
  hooks::before_section(section, false);
  Begin(section);
  return record.landing;
}

/// Lends the record's place to the handlers of an attempt that has ended, which may begin sections.
class unscoped_loan {
 public:
  explicit unscoped_loan(machine_state& state) noexcept
      : state_(state), own_(std::exchange(state.record, nullptr)) {}
  unscoped_loan(const unscoped_loan&) = delete;
  unscoped_loan& operator=(const unscoped_loan&) = delete;
  ~unscoped_loan() {
    if (unscoped_section* theirs = std::exchange(state_.record, own_)) delete_own(theirs);
  }

  [[nodiscard]] unscoped_section& record() const noexcept { return *own_; }

 private:
  machine_state& state_;
  unscoped_section* own_;
};

/// After a jump to setjmp. Not inlined: rollback may write to dead places in the caller's frame,
/// whose memory these locals could otherwise share.
[[gnu::noinline]] inline void restart_unscoped() {
  const unscoped_loan loan(machine_state::of(this_context()));
  recover(*loan.record().open);
}

inline const status& unscoped_status() noexcept {
  static constexpr status first_attempt;
  frame& outermost = *current_context()->outermost;
  return outermost.has_past ? outermost.past().last : first_attempt;
}

/// `unpaired` is the message for a call that has no partner.
[[gnu::noinline]] inline void end_unscoped(const char* unpaired, source_site where) {
  context& self = this_context();
  auto* state = find_extension<machine_state>(self);
  if (!self.top || !state) misuse(unpaired);
  if (state->end_flat(self.top)) return;
  if (!state->record || !state->record->open || self.top != &*state->record->open) misuse(unpaired);
  resume_restart(self);
  // As in hardware, a transaction that has lost a conflict does not commit.
  if (self.speculating) heed_abort_request(self, where);
  frame& section = *self.top;
  hooks::body_returned(section);
  if (try_commit_quickly(section)) return;
  const unscoped_loan loan(*state);
  if (!try_commit_plainly(section)) commit(section);
}

template <class Backend>
[[gnu::always_inline]] inline std::jmp_buf& begin_optimistic(
    basic_cx_lock<Backend>& lock, source_site where = source_site::current()) {
  return begin_unscoped<engine_of<Backend>::begin>(
      word_of(lock), rules_of<engine_of<Backend>, true>, platform::boundary_below_caller(), where);
}

}  // namespace txsync::detail
