// What happens to running sections when somebody needs the lock alone: TxLinux's xcas.
// Under every policy, sections that arrive later wait.
#pragma once

#include <txsync/detail/platform/config.hpp>

namespace txsync {
namespace detail {
struct arbitration_policy {};
}  // namespace detail

namespace arbitration {

/// They get 10 µs to finish, a few times what a restart costs, and restart after that.
struct fair : detail::arbitration_policy {
  static constexpr detail::nanos grace = 10'000;
};

/// They restart at their next access.
struct favor_holders : detail::arbitration_policy {
  static constexpr detail::nanos grace = 0;
};

/// They finish, however long that takes.
struct favor_sections : detail::arbitration_policy {
  static constexpr detail::nanos grace = detail::eternity;
};

}  // namespace arbitration
}  // namespace txsync
