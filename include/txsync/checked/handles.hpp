// The checks on a handle's calls.
#pragma once

#include <concepts>

#include <txsync/checked/forced_restarts.hpp>
#include <txsync/checked/two_locks.hpp>
#include <txsync/checked/variables.hpp>

namespace txsync::detail::checked {

/// Lies in a handle, and says which section it belongs to. The handle may be dead stack by the time
/// that it is checked, so nothing here is followed: it is only compared with the open sections.
class handle_stamp {
 public:
  explicit handle_stamp(frame& section) noexcept
      : section_(&section),
        tag_(section.owner->tag),
        number_(number_of(section)),
        seal_(~(tag_ ^ number_)) {}

  /// Returns the context in which the section is open.
  [[gnu::noinline, gnu::no_sanitize_address]] context& check(source_site where) const noexcept {
    context& self = this_context();
    for (context* in = &self; in; in = in->suspender) {
      for (frame* each = in->top; each; each = each->parent) {
        if (each == section_ && each->checks().number == number_ && in->tag == tag_) return *in;
      }
    }
    if (seal_ == ~(tag_ ^ number_) && tag_ != self.tag) {
      report("a handle is used on another thread than its section's", where)
          .end("let each thread or fiber run a section of its own, and use that one's handle");
    }
    report("a handle is used after its section has ended", where)
        .end("use a handle only inside its body. Do not keep it, or capture it in a handler");
  }

  static void check_alive(const handle_stamp& stamp) noexcept { stamp.check({}); }

 private:
  const frame* section_;
  std::uint64_t tag_;
  std::uint64_t number_;
  std::uint64_t seal_;  // tells a stamp from what has overwritten one
};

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
          .site("in the section at", self.outermost->checks().where)
          .end("pass the value to the child as a copy, or nest with atomically() instead");
    }
  }
}

/// Returns the thread's context.
inline context& check_handle(const handle_stamp& stamp, source_site where) noexcept {
  context& self = stamp.check(where);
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

inline void before_accesses(const handle_stamp& stamp, source_site where,
                            std::same_as<access> auto... each) {
  (before_access(stamp, each, where), ...);
}

inline void before_exclusion(const handle_stamp& stamp, source_site where) {
  context& self = check_handle(stamp, where);
  known_accesses().judge_last_rival(self);
  restart_point(self, where, true);
}

inline void after_body(frame& section) {
  known_accesses().judge_last_rival(*section.owner);
  if (!section.parent) restart_point(*section.owner, section.checks().where, true);
}

}  // namespace txsync::detail::checked
