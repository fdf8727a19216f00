#pragma once

#include <txsync/detail/platform/config.hpp>

namespace txsync {
namespace detail {
struct capacity_policy {};

template <std::size_t Lines>
void check_capacity() {
  static_assert(Lines > 0, "txsync: capacity must be at least one line");
}
}  // namespace detail

/// Best-effort hardware: a section that touches more than `Lines` stripes restarts with
/// restart_reason::overflow, and then takes the lock for itself. It can still roll back.
template <std::size_t Lines>
struct capacity : detail::capacity_policy {
  static_assert(detail::instantiated<detail::check_capacity<Lines>>);
  static constexpr std::size_t lines = Lines;
};

namespace detail {
using unlimited_capacity = capacity<~std::size_t{0}>;
}

}  // namespace txsync
