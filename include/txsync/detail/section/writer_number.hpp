// Tells apart the attempts that may store in one lock at the same time.
#pragma once

#include <cstdint>

#include <txsync/detail/section/context.hpp>

namespace txsync::detail {

/// A number that no other attempt has while both may store side by side. It is 0 for one that
/// stores alone. Numbers are reused, so they stay near the most threads that have run at once.
[[gnu::always_inline]] inline std::uint64_t writer_number(const context& self) noexcept {
  const bool stores_beside_others = self.speculating != nullptr && self.mode->mark_in != nullptr;
  return stores_beside_others ? self.speculating->number : 0;
}

/// Whether the innermost open child, if there is one, has an ancestor that has stored to `place`.
/// That one's rollback would overwrite what the child commits there.
inline bool is_stored_by_ancestor(const context& self, const void* place) noexcept {
  const frame* child = self.top;
  while (child->parent && child->purpose != role::open_child) child = child->parent;
  const undo_entry* const end = self.undo.begin() + child->marks().undo;
  for (const undo_entry* each = self.undo.begin(); each != end; ++each) {
    if (each->extent().place == place) return true;
  }
  return false;
}

}  // namespace txsync::detail
