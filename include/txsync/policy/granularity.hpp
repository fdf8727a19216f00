#pragma once

#include <bit>

#include <txsync/detail/platform/config.hpp>

namespace txsync {
namespace detail {
struct granularity_policy {};

template <std::size_t Bytes>
void check_granularity() {
  static_assert(Bytes >= 8 && std::has_single_bit(Bytes),
                "txsync: granularity must be a power of two, 8 or more");
}
}  // namespace detail

/// Two accesses conflict if they touch the same aligned block of `Bytes`. Smaller blocks make
/// fewer false conflicts; larger ones make fewer barriers.
template <std::size_t Bytes>
struct granularity : detail::granularity_policy {
  static_assert(detail::instantiated<detail::check_granularity<Bytes>>);
  static constexpr auto shift = static_cast<unsigned>(std::countr_zero(Bytes));
};

}  // namespace txsync
