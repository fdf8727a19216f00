// Makes every choice of a schedule, from the schedule's seed alone.
//
// A reported seed names its strategy: | 1 | strategy: 2 | 61 random bits |, or for exhaustive
// search | 1 | strategy: 2 | bound: 8 | check: 21 | the schedule's index: 32 |.
#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <vector>

#include <txsync/detail/platform/config.hpp>
#include <txsync/sim/options.hpp>

namespace txsync::detail::simulated {

inline constexpr unsigned most_threads = 16;

/// A bit for each thread.
using thread_set = std::uint32_t;

class explorer {
 public:
  explicit explorer(const sim::options& given)
      : strategy_(given.strategy),
        bound_((std::min)(given.preemptions, 255U)),
        stream_(given.seed) {
    if ((given.seed & reported) == 0) return;
    const auto named = static_cast<sim::search>(given.seed >> 61 & 3);
    if (named == sim::search::exhaustive) {
      const auto bound = static_cast<unsigned>(given.seed >> 53 & 0xFF);
      const auto index = static_cast<std::uint32_t>(given.seed);
      if (given.seed != exhaustive_seed(bound, index)) return;  // just a large number
      bound_ = bound;
      first_index_ = index;
    }
    replay_ = given.seed;
    strategy_ = named;
  }

  /// Prepares the next schedule. False if exhaustive search has none left.
  bool next_schedule() {
    const std::uint64_t index = started_++;
    if (exhaustive()) {
      seed_ = exhaustive_seed(bound_, static_cast<std::uint32_t>(index));
      depth_ = spent_ = 0;
      return index == 0 || backtrack();
    }
    sim::search kind = strategy_;
    if (kind == sim::search::mixed) kind = index % 2 ? sim::search::pct : sim::search::random_walk;
    seed_ = reported | static_cast<std::uint64_t>(kind) << 61 | mix(stream_) >> 3;
    if (index == 0 && replay_ != 0) seed_ = replay_;
    draw_character();
    return true;
  }

  [[nodiscard]] std::uint64_t seed() const noexcept { return seed_; }
  /// Whether this schedule runs only to lead exhaustive search up to the one to replay.
  [[nodiscard]] bool leading_up() const noexcept { return started_ <= first_index_; }

  void thread_added(unsigned thread) noexcept {
    if (!exhaustive()) priority_[thread] = static_cast<std::int64_t>(below(1 << 20));
  }

  /// Who runs next. `current` may be absent from `ready`, which is not empty. If it `yields`, it
  /// cannot go on until another thread has done something.
  unsigned pick_thread(thread_set ready, unsigned current, bool yields) {
    const thread_set others = ready & ~(thread_set{1} << current);
    if (others == 0) return current;
    const bool can_go_on = others != ready && !yields;
    const auto count = static_cast<unsigned>(std::popcount(others));
    if (exhaustive()) {
      if (!can_go_on) return nth_after(others, current, branch(count, yields ? 1 : 0));
      const unsigned choice = branch(count + 1, 1);
      return choice == 0 ? current : nth_after(others, current, choice - 1);
    }
    if (!by_priority_) {
      if (can_go_on && below(switch_odds_) != 0) return current;
      return nth_after(others, current, below(count));
    }
    ++step_;
    if (yields || std::find(changes_.begin(), changes_.end(), step_) != changes_.end()) {
      priority_[current] = --lowest_priority_;
    }
    unsigned best = nth_after(ready, current, 0);
    for (unsigned each = 0; each < most_threads; ++each) {
      if ((ready >> each & 1) != 0 && priority_[each] > priority_[best]) best = each;
    }
    return best;
  }

  /// How many stores back a load reads, when it may go back by up to `most`.
  unsigned pick_staleness(unsigned most) {
    if (exhaustive()) return branch(most + 1, 1);
    return stale_odds_ != 0 && below(stale_odds_) == 0 ? 1 + below(most) : 0;
  }

  /// Whether the others are so slow that a sleeper's time runs out, or it wakes for no reason.
  bool pick_early_time_out() { return exhaustive() ? branch(2, 1) != 0 : rarely(time_out_odds_); }
  bool pick_spurious_wake_up() { return exhaustive() ? branch(2, 1) != 0 : rarely(spurious_odds_); }
  /// Whether a thread that starts to spin spins on, and so soon sleeps, while nobody else runs.
  bool pick_spinning_alone() { return exhaustive() ? branch(2, 1) != 0 : rarely(alone_odds_); }
  unsigned pick_among(unsigned count) { return exhaustive() ? branch(count, 0) : below(count); }

  [[nodiscard]] nanos time_per_spin() const noexcept { return time_per_spin_; }
  [[nodiscard]] bool naps() const noexcept { return naps_; }
  [[nodiscard]] nanos patience() const noexcept { return patience_; }
  [[nodiscard]] bool refuses_heavy_fence() const noexcept { return refuses_heavy_fence_; }

 private:
  static constexpr std::uint64_t reported = std::uint64_t{1} << 63;

  struct fork {
    unsigned taken;
    unsigned count;
  };

  [[nodiscard]] bool exhaustive() const noexcept { return strategy_ == sim::search::exhaustive; }

  /// Steele, Lea and Flood's SplitMix.
  static std::uint64_t mix(std::uint64_t& state) noexcept {
    std::uint64_t value = state += 0x9E3779B97F4A7C15U;
    value = (value ^ value >> 30) * 0xBF58476D1CE4E5B9U;
    value = (value ^ value >> 27) * 0x94D049BB133111EBU;
    return value ^ value >> 31;
  }
  static std::uint64_t exhaustive_seed(unsigned bound, std::uint32_t index) noexcept {
    const std::uint64_t seed =
        reported | std::uint64_t{3} << 61 | std::uint64_t{bound} << 53 | index;
    std::uint64_t state = seed;
    return seed | mix(state) >> 43 << 32;
  }
  unsigned below(unsigned count) noexcept {
    return static_cast<unsigned>((mix(random_) >> 32) * count >> 32);
  }
  bool rarely(unsigned odds) noexcept { return odds != 0 && below(odds) == 0; }
  template <class T>
  T one_of(std::initializer_list<T> values) noexcept {
    return values.begin()[below(static_cast<unsigned>(values.size()))];
  }

  /// No one setting suits every bug, so each schedule draws its own. Odds of 0 mean never.
  void draw_character() noexcept {
    random_ = seed_;
    by_priority_ = static_cast<sim::search>(seed_ >> 61 & 3) == sim::search::pct;
    switch_odds_ = one_of({2U, 4U, 10U, 30U});
    stale_odds_ = one_of({0U, 2U, 2U, 6U});
    time_out_odds_ = one_of({0U, 0U, 20U, 200U});
    spurious_odds_ = one_of({0U, 0U, 0U, 3U});
    alone_odds_ = one_of({0U, 1U, 2U, 8U});
    time_per_spin_ = one_of<nanos>({700, 4'000, 16'000, 40'000});
    refuses_heavy_fence_ = below(8) == 0;
    naps_ = below(4) == 0;
    patience_ = one_of<nanos>({0, 0, 60'000});
    // PCT wants the schedule's length, which must not be learnt from earlier runs: guess it.
    const unsigned length = 8U << below(8);
    const unsigned change_count = 1 + below(static_cast<unsigned>(changes_.size()));
    for (unsigned each = 0; each < changes_.size(); ++each) {
      changes_[each] = each < change_count ? 1 + below(length) : 0;
    }
    step_ = 0;
    lowest_priority_ = 0;
  }

  static unsigned nth_after(thread_set threads, unsigned current, unsigned skip) noexcept {
    for (unsigned each = current + 1;; ++each) {
      if ((threads >> (each % most_threads) & 1) != 0 && skip-- == 0) return each % most_threads;
    }
  }

  /// A fork of the depth-first search. Every way but the first spends `cost` of the bound.
  unsigned branch(unsigned count, unsigned cost) {
    if (count <= 1 || spent_ + cost > bound_) return 0;
    if (depth_ == path_.size()) path_.push_back({0, count});
    const unsigned taken = (std::min)(path_[depth_++].taken, count - 1);
    if (taken != 0) spent_ += cost;
    return taken;
  }

  bool backtrack() noexcept {
    while (!path_.empty() && ++path_.back().taken == path_.back().count) path_.pop_back();
    return !path_.empty();
  }

  sim::search strategy_;
  unsigned bound_;
  std::uint64_t stream_;
  std::uint64_t replay_ = 0;
  std::uint64_t first_index_ = 0;
  std::uint64_t started_ = 0;
  std::uint64_t seed_ = 0;

  std::vector<fork> path_;
  std::size_t depth_ = 0;
  unsigned spent_ = 0;

  std::uint64_t random_ = 0;
  bool by_priority_ = false;
  bool refuses_heavy_fence_ = false;
  bool naps_ = false;
  nanos patience_ = 0;
  unsigned switch_odds_ = 0, stale_odds_ = 0, time_out_odds_ = 0, spurious_odds_ = 0;
  unsigned alone_odds_ = 0;
  nanos time_per_spin_ = 16'000;
  std::array<std::int64_t, most_threads> priority_{};
  std::int64_t lowest_priority_ = 0;
  std::array<unsigned, 4> changes_{};
  unsigned step_ = 0;
};

}  // namespace txsync::detail::simulated
