// What a thread owes the attempts that it has suspended.
//
// Invariant: a suspended attempt cannot answer an abort request, so the thread never waits for one.
// It may enter such an attempt's lock only if an extension admits it, and aborts what is in its
// way.
#pragma once

#include <txsync/detail/section/release.hpp>

namespace txsync::detail {

/// Before the thread waits in `lock`.
inline void abort_suspended_in(const context& self, const lock_word& lock,
                               const void* place = nullptr) noexcept {
  for_each_suspended(self, [&](context& each) {
    if (each.speculating && each.is_in(lock)) abort_in_place(each, place);
  });
}

inline bool has_alone(const context& suspended, const lock_word& lock) noexcept {
  return !suspended.attempt.has_let_go && suspended.is_in(lock) && owned_by(lock, suspended.tag);
}

/// Whether a suspended attempt owns `lock`, which the thread then uses in place.
inline bool is_lent(const context& self, const lock_word& lock) noexcept {
  bool lent = false;
  for_each_suspended(self, [&](context& each) { lent = lent || has_alone(each, lock); });
  return lent;
}

/// Before the thread enters `lock` in any way. Throws usage_error if a suspended attempt forbids
/// it.
inline void prepare_to_reenter(const context& self, const lock_word& lock, entry_kind kind) {
  for_each_suspended(self, [&](context& outer) {
    if (!outer.is_in(lock)) return;
    bool admitted = false;
    for_each_extension(outer,
                       [&](extension& each) { admitted = each.admits(lock, kind) || admitted; });
    if (!admitted) {
      misuse(
          "txsync: this lock belongs to a section that is suspended. Use it before or after "
          "suspend(), or use open_nested() instead");
    }
  });
}

}  // namespace txsync::detail
