// How conflicts have lately treated one thread or fiber. After TxLinux (SOSP 2007), section 6.4.
//
// Invariant: the averages are all zero unless the context has commit_flag::advised. A lost conflict
// sets that and a few commits clear it, so a task without conflicts keeps the fast commit.
#pragma once

#include <txsync/detail/platform/seam.hpp>

namespace txsync::detail {

/// Moving averages over outermost attempts. The latest counts for a quarter.
struct TXSYNC_DETAIL_VISIBLE conflict_stats {
  using on_demand = void;
  static constexpr std::int64_t one = 256;  // the unit of `restarts` and `size`

  std::int64_t restarts = 0;  // the share of attempts that lost a conflict
  std::int64_t size = 0;
  nanos backoff = 0;
  nanos no_offers_until = 0;  // of its CPU, before a sleep

  void note_loss(std::size_t attempt_size) noexcept {
    const auto sample = static_cast<std::int64_t>(attempt_size) * one;
    if (restarts == 0) size = sample;  // nothing was measured while all went well
    blend(size, sample);
    blend(restarts, one);
  }

  /// The wait that followed a loss.
  void note_backoff(nanos waited) noexcept { blend(backoff, waited); }

  /// Returns whether anything is left to remember.
  bool note_commit(std::size_t attempt_size) noexcept {
    blend(size, static_cast<std::int64_t>(attempt_size) * one);
    blend(restarts, 0);
    blend(backoff, 0);
    if (restarts < one / 16) restarts = size = backoff = 0;
    return restarts != 0;
  }

 private:
  static void blend(std::int64_t& average, std::int64_t sample) noexcept {
    average += (sample - average) / 4;
  }
};

inline conflict_stats& own_stats() noexcept { return platform::thread_state<conflict_stats>(); }

}  // namespace txsync::detail
