#pragma once

#include <algorithm>
#include <array>
#include <bit>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <span>

#include "harness/settings.hpp"
#include "harness/trial.hpp"

namespace bench {

/// One thread's counts of durations, in buckets at most 1/32 as wide as their value. It never
/// allocates.
class alignas(separation) latency_histogram {
 public:
  void add(std::chrono::nanoseconds time) {
    const auto length = static_cast<std::uint64_t>(time.count());
    // The number of low bits to drop, so that at most `precision` + 1 are left.
    const auto dropped = static_cast<unsigned>(std::bit_width(length >> (precision + 1)));
    ++counts_[(std::size_t{dropped} << precision) + (length >> dropped)];
    ++total_;
    longest_ = std::max(longest_, length);
  }

  void merge(const latency_histogram& other) {
    for (std::size_t bucket = 0; bucket < counts_.size(); ++bucket) {
      counts_[bucket] += other.counts_[bucket];
    }
    total_ += other.total_;
    longest_ = std::max(longest_, other.longest_);
  }

  [[nodiscard]] std::uint64_t total() const { return total_; }

  /// The microseconds that `share` of the durations do not exceed. It errs upward, and is exact
  /// for a share of 1.
  [[nodiscard]] double percentile(double share) const {
    std::size_t bucket = 0;
    std::uint64_t seen = counts_[0];
    while (static_cast<double>(seen) < share * static_cast<double>(total_))
      seen += counts_[++bucket];
    const std::size_t dropped = std::max<std::size_t>(bucket >> precision, 1) - 1;
    const std::uint64_t top = ((bucket - (dropped << precision) + 1) << dropped) - 1;
    return static_cast<double>(std::min(top, longest_)) / 1000;
  }

 private:
  static constexpr unsigned precision = 5;

  std::uint64_t total_ = 0;
  std::uint64_t longest_ = 0;
  std::array<std::uint64_t, (65 - precision) << precision> counts_{};
};

/// "median", "p99.9" and "longest" over all threads' operations, in microseconds, and "fairness":
/// the fewest operations of any thread over the mean.
inline figure_map latency_figures(std::span<const latency_histogram> threads) {
  latency_histogram all;
  std::uint64_t fewest = threads.front().total();
  for (const latency_histogram& each : threads) {
    all.merge(each);
    fewest = std::min(fewest, each.total());
  }
  return {{"median", all.percentile(0.5)},
          {"p99.9", all.percentile(0.999)},
          {"longest", all.percentile(1)},
          {"fairness",
           static_cast<double>(fewest * threads.size()) / static_cast<double>(all.total())}};
}

}  // namespace bench
