// What basic_cx_lock asks of a backend. Rollback, nesting and waiting are the core's business.
#pragma once

#include <txsync/core/barriers.hpp>
#include <txsync/core/begin.hpp>
#include <txsync/policy/select.hpp>

namespace txsync::detail {

template <class Engine>
concept engine = requires(frame& section, typename Engine::barrier_type& checks, access wanted) {
  { Engine::policy } -> std::convertible_to<const rules&>;
  // The fast way in. On false, the core begins the section by way of `policy`.
  { Engine::try_begin(section) } -> std::same_as<bool>;
  // One check for any number of loads.
  checks.before_loads(source_site{}, wanted, wanted);
  checks.before_store(source_site{}, wanted);
};

/// Keeps a backend's workings out of its public face.
template <class Backend>
struct engine_for;

template <class Backend>
using engine_of = typename engine_for<Backend>::type;

template <class Backend>
concept lock_backend = requires {
  sizeof(engine_for<Backend>);
};

template <class Policies>
constexpr rules rules_from(const protocol* mode_0) noexcept {
  return {.protocols = {mode_0},
          .backoff = Policies::backoff_type::delay,
          .grace = Policies::arbitration_type::grace};
}

}  // namespace txsync::detail
