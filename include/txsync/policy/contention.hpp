// Which of two conflicting sections goes on. After Rossbach et al., "TxLinux", SOSP 2007.
#pragma once

#include <concepts>
#include <cstdint>

#include <txsync/detail/platform/config.hpp>

namespace txsync::contention {

/// One side of a conflict.
struct contender {
  std::uint64_t size;          ///< the stripes that this attempt has read or written
  std::uint64_t earlier_work;  ///< the same, summed over the attempts that were rolled back
  std::uint64_t age_rank;      ///< lower for the section that began earlier; the sides never tie
  int priority;                ///< higher is more urgent
  bool writes;                 ///< whether it has written, or wants to write, the stripe at stake
};

/// `wins(asker, holder)` says whether the section that asks for a stripe beats one that has it. It
/// is called from many threads, and must neither throw nor use a txsync lock. Whatever it answers,
/// sections stay isolated and finish within the attempt bound.
template <class Policy>
concept policy = requires(const contender& asker, const contender& holder) {
  { Policy::wins(asker, holder) } -> std::convertible_to<bool>;
};

/// The larger section wins, since it has more work to lose; then the one that met a conflict first.
struct size_matters {
  static constexpr bool wins(const contender& asker, const contender& holder) noexcept {
    return asker.size != holder.size ? asker.size > holder.size : asker.age_rank < holder.age_rank;
  }
};

/// The section that began first wins. It keeps its age when it restarts.
struct timestamp {
  static constexpr bool wins(const contender& asker, const contender& holder) noexcept {
    return asker.age_rank < holder.age_rank;
  }
};

/// The section that has done more work wins, counting attempts that were rolled back.
struct karma {
  static constexpr bool wins(const contender& asker, const contender& holder) noexcept {
    const std::uint64_t asked = asker.size + asker.earlier_work;
    const std::uint64_t held = holder.size + holder.earlier_work;
    return asked != held ? asked > held : asker.age_rank < holder.age_rank;
  }
};

/// The more urgent thread wins, and then size_matters decides. Nobody who takes the lock alone
/// restarts a more urgent section either.
struct os_prio {
  static constexpr bool wins(const contender& asker, const contender& holder) noexcept {
    return asker.priority != holder.priority ? asker.priority > holder.priority
                                             : size_matters::wins(asker, holder);
  }
};

}  // namespace txsync::contention

namespace txsync::detail {

template <class Policy, class... Known>
inline constexpr bool is_one_of = (std::same_as<Policy, Known> || ...);

/// These need age only to break a tie, so it may count from the first conflict, and no section
/// pays for reading the clock.
template <class Policy>
inline constexpr bool ages_lazily =
    is_one_of<Policy, contention::size_matters, contention::karma, contention::os_prio>;

template <class Policy>
inline constexpr bool ignores_priority =
    is_one_of<Policy, contention::size_matters, contention::karma, contention::timestamp>;

template <class Policy>
inline constexpr bool respects_priority = std::derived_from<Policy, contention::os_prio>;

}  // namespace txsync::detail
