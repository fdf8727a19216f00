// Sections that begin and end in separate calls, and restart by a jump to where they began.
//
// The outermost one has a frame in its context's record. Nested ones are flat: they enter their
// lock and are counted in the innermost frame, whether that is unscoped or a body's.
#pragma once

#include <memory>
#include <optional>

#include <txsync/cx_lock.hpp>

namespace txsync::detail {

struct unscoped_state final : context_extension {
  std::optional<frame> outermost;
  std::jmp_buf landing;
  std::jmp_buf unused_landing;  // for nested calls, which never return twice
  source_site where;
};

inline unscoped_state& unscoped_of(context& self) {
  if (!self.unscoped) {
    expect_clean_up(self);
    const own_allocation scope;
    self.unscoped = new unscoped_state;
  }
  return static_cast<unscoped_state&>(*self.unscoped);
}

inline void enter_flat(context& self, lock_word& lock, const rules& policy, bool exclusive,
                       source_site where) {
  frame passing(self, lock, policy, escape_by_jump, true, 0);
  TXSYNC_DETAIL_CHECK(before_section(passing, exclusive, where));
  enter_inner(passing, where);
  // Accesses have no handle here, so only the innermost frame can make them read-only.
  if (exclusive || self.top->stance != footing::under_shared) refuse_under_shared(passing);
  if (exclusive) become_exclusive(self, where);
  heed_body_holds(self);
  self.gate |= gate::chores;
  ++self.top->flat_depth;
}

/// Begins a section, and returns what its caller must give to setjmp at once.
[[gnu::noinline]] inline std::jmp_buf& begin_unscoped(lock_word& lock, const rules& policy,
                                                      void (*begin_first)(frame&, source_site),
                                                      std::uintptr_t stack_boundary,
                                                      source_site where) {
  context& self = this_context();
  unscoped_state& state = unscoped_of(self);
  if (self.top) {
    enter_flat(self, lock, policy, begin_first == begin_exclusive, where);
    return state.unused_landing;
  }
  frame& section =
      state.outermost.emplace(self, lock, policy, escape_by_jump, true, stack_boundary);
  section.landing = &state.landing;
  state.where = where;
  TXSYNC_DETAIL_CHECK(before_section(section, false, where));
  begin_first(section, where);
  return state.landing;
}

/// Lends the record to the handlers of an attempt that has ended, which may begin sections too.
class unscoped_loan {
 public:
  explicit unscoped_loan(context& self) noexcept
      : self_(self), own_(std::exchange(self.unscoped, nullptr)) {}
  unscoped_loan(const unscoped_loan&) = delete;
  unscoped_loan& operator=(const unscoped_loan&) = delete;
  ~unscoped_loan() { delete_own(std::exchange(self_.unscoped, own_)); }

 private:
  context& self_;
  context_extension* own_;
};

/// After setjmp has returned, for the first time or because of a restart. Not inlined: rollback
/// may write to dead places in the caller's frame, whose memory these locals could otherwise share.
[[gnu::noinline]] inline const status& land_unscoped(bool restarted) {
  context& self = this_context();
  if (restarted) {
    unscoped_state& state = unscoped_of(self);
    const unscoped_loan loan(self);
    recover(*state.outermost, state.where);
  }
  static constexpr status first_attempt;
  return self.outermost->has_past ? self.outermost->past().last : first_attempt;
}

/// `unpaired` is the message for a call that has no partner.
inline void end_unscoped(const char* unpaired, source_site where) {
  context& self = this_context();
  if (self.top && self.top->flat_depth > 0) {
    --self.top->flat_depth;
    return;
  }
  auto* state = static_cast<unscoped_state*>(self.unscoped);
  if (!self.top || !state || !state->outermost || self.top != &*state->outermost) misuse(unpaired);
  resume_restart(self);
  // As in hardware, a transaction that has lost a conflict does not commit.
  if (self.speculating) heed_summons(self, where);
  frame& section = *self.top;
  TXSYNC_DETAIL_CHECK(after_body(section));
  if (try_commit_quickly(self, section)) return;
  const unscoped_loan loan(self);
  commit(section, state->where);
}

template <class Backend>
[[gnu::always_inline]] inline std::jmp_buf& begin_optimistic(
    basic_cx_lock<Backend>& lock, source_site where = source_site::current()) {
  return begin_unscoped(word_of(lock), engine_of<Backend>::policy, engine_of<Backend>::begin,
                        platform::boundary_below_caller(), where);
}

}  // namespace txsync::detail
