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

}  // namespace txsync::detail
