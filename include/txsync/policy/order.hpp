// Whether a tml writer waits for the readers inside before its first store, or after its last.
#pragma once

#include <txsync/detail/platform/config.hpp>

namespace txsync {
namespace detail {
struct order_policy {};
}  // namespace detail

namespace order {

/// Before. A reader that finishes within the arbitration policy's grace does not restart.
struct drain_first : detail::order_policy {};

/// After, as in the TML paper. A reader restarts at its next load of a scalar.
struct store_first : detail::order_policy {};

}  // namespace order
}  // namespace txsync
