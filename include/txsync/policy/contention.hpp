// Which of two conflicting sections goes on. After Rossbach et al., "TxLinux", SOSP 2007.
#pragma once

#include <concepts>
#include <cstdint>

namespace txsync::contention {

/// One side of a conflict.
struct contender {
  std::uint64_t size;          ///< the stripes that this attempt has read or written
  std::uint64_t earlier_work;  ///< the same, summed over the attempts that were rolled back
  std::uint64_t age_rank;      ///< lower for the section that began earlier; the sides never tie
  int priority;                ///< higher is more urgent
  bool writes;                 ///< whether it has written, or wants to write, the stripe at stake
};

/// `wins(asker, holder)` says whether the section that asks for a stripe beats one that has it.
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

}  // namespace txsync::contention
