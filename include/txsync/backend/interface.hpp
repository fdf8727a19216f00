// What basic_cx_lock asks of a backend. Rollback, nesting and waiting are not its business.
#pragma once

#include <txsync/backend/mode.hpp>
#include <txsync/detail/adapt/advisor.hpp>
#include <txsync/detail/declarations.hpp>
#include <txsync/detail/section/barriers.hpp>
#include <txsync/policy/select.hpp>

namespace txsync::detail {

template <class Engine>
concept engine = requires(frame& section, typename Engine::barrier_type& checks, access wanted) {
  // Holders need only the first, so that a program without sections has none of their code.
  { Engine::holding } -> std::convertible_to<const lock_policy&>;
  { Engine::protocols() } -> std::same_as<protocol_set>;
  { Engine::mode(*section.lock) } -> std::same_as<lock_mode>;
  // The first attempt: a fast way in, or else begin_slowly().
  Engine::begin(section);
  // One check for any number of loads.
  checks.before_loads(source_site{}, sized<1>{}, sized<2>{});
  checks.before_store(source_site{}, wanted);
};

template <class Policies>
constexpr lock_policy lock_policy_from(unsigned storing_modes = 0) noexcept {
  return {.backoff = Policies::backoff_type::delay,
          .grace = Policies::arbitration_type::grace,
          .priority =
              respects_priority<typename Policies::contention_type> ? current_priority : nullptr,
          .storing_modes = storing_modes};
}

template <class Engine, bool Jumps>
inline constexpr rules rules_of{Engine::holding, Engine::protocols(), &the_advisor, nullptr};

#if TXSYNC_DETAIL_EXCEPTIONS
template <class Engine>
inline constexpr rules rules_of<Engine, false>{Engine::holding, Engine::protocols(), &the_advisor,
                                               throw_restart};
#endif

}  // namespace txsync::detail
