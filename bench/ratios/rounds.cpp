#include "ratios/rounds.hpp"

#include <algorithm>
#include <numeric>
#include <utility>

namespace bench {
namespace {

spread spread_of(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  const std::size_t count = values.size();
  return {values.front(), (values[(count - 1) / 2] + values[count / 2]) / 2, values.back()};
}

}  // namespace

rounds::rounds(const std::vector<run_spec>& contenders, const method& timing)
    : throughputs_(contenders.size()), figures_(contenders.size()) {
  for (unsigned round = 0; round < timing.pairs; ++round) {
    for (std::size_t turn = 0; turn < contenders.size(); ++turn) {
      const sample seen = measure(contenders[turn], timing.run_length);
      throughputs_[turn].push_back(seen.per_second());
      for (const auto& [name, value] : seen.figures) {
        figures_[turn][name].push_back(value);
      }
    }
  }
}

spread rounds::throughput(std::size_t contender) const {
  return spread_of(throughputs_[contender]);
}

spread rounds::ratio(std::size_t ours, std::size_t rival) const {
  std::vector<double> ratios = throughputs_[ours];
  for (std::size_t round = 0; round < ratios.size(); ++round) {
    ratios[round] /= throughputs_[rival][round];
  }
  return spread_of(std::move(ratios));
}

spread rounds::figure(std::size_t contender, const std::string& name) const {
  return spread_of(figures_[contender].at(name));
}

double rounds::total(std::size_t contender, const std::string& name) const {
  const std::vector<double>& values = figures_[contender].at(name);
  return std::accumulate(values.begin(), values.end(), 0.0);
}

std::size_t rounds::hardest_rival(std::size_t ours, std::size_t first_rival) const {
  std::size_t hardest = first_rival;
  for (std::size_t rival = first_rival + 1; rival < throughputs_.size(); ++rival) {
    if (ratio(ours, rival).median < ratio(ours, hardest).median) {
      hardest = rival;
    }
  }
  return hardest;
}

}  // namespace bench
