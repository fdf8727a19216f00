// What basic_cx_lock asks of a backend. Rollback, nesting and waiting are the core's business.
#pragma once

#include <txsync/backend/mode.hpp>
#include <txsync/core/barriers.hpp>
#include <txsync/core/begin.hpp>
#include <txsync/policy/select.hpp>

namespace txsync::detail {

template <class Engine>
concept engine = requires(frame& section, typename Engine::barrier_type& checks, access wanted) {
  { Engine::policy } -> std::convertible_to<const rules&>;
  { Engine::mode(*section.lock) } -> std::same_as<lock_mode>;
  // The first attempt: a fast way in, or else the core's, which goes by `policy`.
  Engine::begin(section, source_site{});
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
          .grace = Policies::arbitration_type::grace,
          .priority =
              respects_priority<typename Policies::contention_type> ? current_priority : nullptr};
}

}  // namespace txsync::detail
