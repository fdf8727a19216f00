#include "ratios/output.hpp"

#include "harness/registry.hpp"

namespace bench {

std::string describe_range(const spread& figure) {
  return two_decimals(figure.least) + " to " + two_decimals(figure.most);
}

namespace {

std::string describe_around(const run_spec& spec, const std::string& threads) {
  const settings& how = spec.how;
  std::string text = spec.workload;
  if (find_workload(spec.workload).keyed) {
    if (how.write_percent != settings{}.write_percent) {
      text += ", " + std::to_string(how.write_percent) + "% writes";
    }
    if (how.key_range) {
      text += ", " + std::to_string(*how.key_range) + " keys";
    }
  }
  text += threads;
  if (how.sleepers != 0) {
    text += ", " + std::to_string(how.sleepers) + " asleep";
  }
  return text;
}

}  // namespace

std::string describe_work(const run_spec& spec) {
  return describe_around(spec, ", " + describe_threads(spec.how.threads));
}

std::string describe_load(const run_spec& spec) { return describe_around(spec, ""); }

}  // namespace bench
