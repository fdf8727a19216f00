#include "harness/rounds.hpp"

#include <algorithm>
#include <numeric>

#include "harness/live_run.hpp"
#include "harness/table.hpp"

namespace bench {

spread::spread(std::vector<double> values) {
  std::sort(values.begin(), values.end());
  least = values.front();
  median = (values[(values.size() - 1) / 2] + values[values.size() / 2]) / 2;
  most = values.back();
  sum = std::accumulate(values.begin(), values.end(), 0.0);
}

std::string spread::range() const { return to_text(least) + " to " + to_text(most); }

rounds::rounds(std::size_t contenders, unsigned count,
               const std::function<sample(std::size_t, unsigned)>& run)
    : figures_(contenders) {
  for (unsigned round = 0; round < count; ++round) {
    for (std::size_t turn = 0; turn < contenders; ++turn) {
      // Each round starts with another contender, so that none gains by its place.
      const std::size_t contender = (turn + round) % contenders;
      sample seen = run(contender, round);
      const auto operations = static_cast<double>(seen.operations);
      seen.figures["million a second"] = operations / seen.seconds / 1e6;
      seen.figures["CPU ns"] = seen.cpu_seconds * 1e9 / operations;
      for (const auto& [name, value] : seen.figures) figures_[contender][name].push_back(value);
    }
  }
}

rounds::rounds(const std::vector<run_spec>& contenders, const method& timing)
    : rounds(contenders.size(), timing.pairs, [&](std::size_t contender, unsigned /*round*/) {
        return measure(contenders[contender], std::chrono::milliseconds(timing.milliseconds));
      }) {}

spread rounds::speed(std::size_t ours, std::size_t rival) const {
  return ratio(ours, rival, "million a second");
}

spread rounds::cpu(std::size_t ours, std::size_t rival) const {
  return ratio(ours, rival, "CPU ns");
}

spread rounds::figure(std::size_t contender, const std::string& name) const {
  return spread(figures_[contender].at(name));
}

spread rounds::ratio(std::size_t ours, std::size_t rival, const std::string& name) const {
  std::vector<double> ratios = figures_[ours].at(name);
  for (std::size_t round = 0; round < ratios.size(); ++round) {
    ratios[round] /= figures_[rival].at(name)[round];
  }
  return spread(ratios);
}

std::size_t rounds::hardest_rival(std::size_t ours, std::size_t first_rival) const {
  std::size_t hardest = first_rival;
  for (std::size_t rival = first_rival + 1; rival < figures_.size(); ++rival) {
    if (speed(ours, rival).median < speed(ours, hardest).median) hardest = rival;
  }
  return hardest;
}

}  // namespace bench
