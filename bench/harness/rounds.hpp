#pragma once

#include <cstddef>
#include <functional>
#include <string>
#include <vector>

#include "harness/options.hpp"
#include "harness/trial.hpp"

namespace bench {

/// A figure over the rounds.
struct spread {
  explicit spread(std::vector<double> values);

  /// Such as "1.25 to 1.50".
  [[nodiscard]] std::string range() const;

  double least, median, most, sum;
};

/// Samples of contenders that took turns, each running once a round.
///
/// A machine's speed drifts, so only runs of the same round are ever divided by one another.
/// Contenders are named by their index.
class rounds {
 public:
  rounds(std::size_t contenders, unsigned count,
         const std::function<sample(std::size_t contender, unsigned round)>& run);
  rounds(const std::vector<run_spec>& contenders, const method& timing);

  /// The throughput of `ours`, and its CPU time for an operation, over `rival`'s.
  [[nodiscard]] spread speed(std::size_t ours, std::size_t rival) const;
  [[nodiscard]] spread cpu(std::size_t ours, std::size_t rival) const;

  /// One of `sample::figures`, or "million a second", or "CPU ns" for an operation.
  [[nodiscard]] spread figure(std::size_t contender, const std::string& name) const;

  /// Of the contenders from `first_rival` on, the one against which `ours` has the lowest speed.
  [[nodiscard]] std::size_t hardest_rival(std::size_t ours, std::size_t first_rival) const;

 private:
  [[nodiscard]] spread ratio(std::size_t ours, std::size_t rival, const std::string& name) const;

  /// By contender, by name and then by round.
  std::vector<std::map<std::string, std::vector<double>>> figures_;
};

}  // namespace bench
