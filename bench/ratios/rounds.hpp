#pragma once

#include <chrono>
#include <cstddef>
#include <map>
#include <string>
#include <vector>

#include "harness/live_run.hpp"

namespace bench {

struct method {
  std::chrono::milliseconds run_length{80};
  unsigned pairs = 5;
};

/// The median of a figure over the rounds, and its extremes.
struct spread {
  double least;
  double median;
  double most;
};

/// Throughputs of contenders that took turns, each running once a round.
///
/// A machine's speed drifts, so only runs of the same round are ever divided by one another.
/// Contenders are named by their index in the constructor's list.
class rounds {
 public:
  rounds(const std::vector<run_spec>& contenders, const method& timing);

  [[nodiscard]] spread throughput(std::size_t contender) const;
  [[nodiscard]] spread ratio(std::size_t ours, std::size_t rival) const;

  /// One of the workload's own figures, over the rounds and summed.
  [[nodiscard]] spread figure(std::size_t contender, const std::string& name) const;
  [[nodiscard]] double total(std::size_t contender, const std::string& name) const;

  /// Of the contenders from `first_rival` on, the one against which `ours` has the lowest ratio.
  [[nodiscard]] std::size_t hardest_rival(std::size_t ours, std::size_t first_rival) const;

 private:
  /// Operations a second, by contender and then by round.
  std::vector<std::vector<double>> throughputs_;
  /// By contender, by name and then by round.
  std::vector<std::map<std::string, std::vector<double>>> figures_;
};

}  // namespace bench
