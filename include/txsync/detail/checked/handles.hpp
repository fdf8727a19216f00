// The checks on a handle's calls.
#pragma once

#include <txsync/detail/checked/forced_restarts.hpp>
#include <txsync/detail/checked/two_locks.hpp>
#include <txsync/detail/checked/variables.hpp>

namespace txsync::detail::checked {

/// Says which section a handle belongs to. The handle may be dead stack by the time that it is
/// checked, so nothing in it is followed: it is only compared with the open sections.
using handle_stamp = hooks::handle_note;

inline void stamp(handle_stamp& made, frame& section) noexcept {
  const std::uint64_t tag = section.owner->tag;
  const std::uint64_t number = number_of(section);
  made = {&section, tag, number,
          ~(tag ^ number)};  // the seal tells it from what has overwritten one
}

/// Returns the context in which the section is open.
[[gnu::noinline, gnu::no_sanitize_address]] inline context& context_of_handle(
    const handle_stamp& stamp, source_site where) noexcept {
  context& self = this_context();
  for (context* in = &self; in; in = in->suspender) {
    for (frame* each = in->top; each; each = each->parent) {
      if (each == stamp.section && checks_of(*each).number == stamp.number && in->tag == stamp.tag)
        return *in;
    }
  }
  if (stamp.seal == ~(stamp.tag ^ stamp.number) && stamp.tag != self.tag) {
    report("a handle is used on another thread than its section's", where)
        .end("let each thread or fiber run a section of its own, and use that one's handle");
  }
  report("a handle is used after its section has ended", where)
      .end("use a handle only inside its body. Do not keep it, or capture it in a handler");
}

/// An open child that commits what its parent has stored would make half a section visible, and a
/// rollback of the parent would then overwrite the child's work.
inline void refuse_ancestors_stores(const context& self, access wanted,
                                    source_site where) noexcept {
  const frame* child = self.top;
  while (child->parent && child->purpose != role::open_child) child = child->parent;
  const undo_entry* const end = self.undo.begin() + child->marks().undo;
  for (const undo_entry* stored = self.undo.begin(); stored != end; ++stored) {
    // A place in the attempt's own frames may be another variable's by now.
    if (stored->lies_below(self.outermost->stack_boundary)) continue;
    if (wanted.overlaps(stored->extent())) {
      report("an open child touches what a section around it has stored", where)
          .address("place", wanted.place)
          .site("in the section at", self.outermost->where)
          .end("pass the value to the child as a copy, or nest with atomically() instead");
    }
  }
}

/// Returns the thread's context.
inline context& check_handle(const handle_stamp& stamp, source_site where) noexcept {
  context& self = context_of_handle(stamp, where);
  if (&self != &this_context()) {
    report("a handle is used while its section is suspended", where)
        .end("make the call before or after suspend(), or xpush() and xpop()");
  }
  return self;
}

inline void before_access(const handle_stamp& stamp, access wanted, source_site where) {
  context& self = check_handle(stamp, where);
  refuse_ancestors_stores(self, wanted, where);
  learn_guard(self, wanted.place);
  restart_point(self, where, false);
}

inline void before_exclusion(const handle_stamp& stamp, source_site where) {
  context& self = check_handle(stamp, where);
  known_accesses().judge_last_rival(self);
  restart_point(self, where, true);
}

inline void after_body(frame& section) {
  known_accesses().judge_last_rival(*section.owner);
  if (!section.parent) restart_point(*section.owner, section.where, true);
}

}  // namespace txsync::detail::checked
