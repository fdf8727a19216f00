#include "harness/registry.hpp"

#include <algorithm>
#include <iostream>
#include <sstream>
#include <stdexcept>

#include "workloads/all.hpp"

namespace bench {
namespace {

std::map<std::string, subject>& registered() {
  static std::map<std::string, subject> by_name;
  return by_name;
}

template <class... Common, class... Changing, class... Special>
std::vector<workload_info> describe(workload_list<Common...> /*common*/,
                                    workload_list<Changing...> /*changing*/,
                                    workload_list<Special...> /*special*/) {
  return {workload_info{Common::name, Common::keyed, true}...,
          workload_info{Changing::name, Changing::keyed, false}...,
          workload_info{Special::name, Special::keyed, false}...};
}

}  // namespace

void add_subject(subject added) {
  const auto [known, is_new] = registered().try_emplace(added.name, added);
  if (is_new) {
    return;
  }
  known->second.trials.merge(added.trials);
  if (!added.trials.empty()) {
    throw std::logic_error("two subjects are named " + added.name);
  }
}

const std::map<std::string, subject>& subjects() { return registered(); }

const std::vector<workload_info>& workloads() {
  static const std::vector<workload_info> all =
      describe(common_workloads{}, changing_workloads{}, special_workloads{});
  return all;
}

const subject& find_subject(const std::string& name) {
  if (const auto found = subjects().find(name); found != subjects().end()) {
    return found->second;
  }
  std::string message = "unknown subject '" + name + "'; the subjects are:";
  for (const auto& entry : subjects()) {
    message += ' ' + entry.first;
  }
  throw std::invalid_argument(message);
}

const workload_info& find_workload(const std::string& name) {
  std::string message = "unknown workload '" + name + "'; the workloads are:";
  for (const workload_info& workload : workloads()) {
    if (workload.name == name) {
      return workload;
    }
    message += ' ' + workload.name;
  }
  throw std::invalid_argument(message);
}

std::vector<std::string> workloads_of(const std::vector<std::string>& names) {
  std::vector<std::string> found;
  for (const workload_info& each : workloads()) {
    const auto runs_it = [&](const std::string& name) {
      return find_subject(name).runs(each.name);
    };
    if (std::ranges::all_of(names, runs_it)) found.push_back(each.name);
  }
  return found;
}

std::vector<run_spec> each_on(const std::vector<std::string>& names, const run_spec& work) {
  std::vector<run_spec> all(names.size(), work);
  for (std::size_t index = 0; index < all.size(); ++index) all[index].subject = names[index];
  return all;
}

std::string describe_work(const run_spec& spec, bool with_threads) {
  const settings& how = spec.how;
  std::ostringstream text;
  text << spec.workload;
  if (find_workload(spec.workload).keyed) {
    if (how.write_percent != settings{}.write_percent)
      text << ", " << how.write_percent << "% writes";
    if (how.key_range) text << ", " << *how.key_range << " keys";
  }
  if (how.hold != 0) text << ", " << how.hold / 1000.0 << " µs held";
  if (how.gap != 0) text << ", " << how.gap / 1000.0 << " µs between";
  if (how.one_cpu) text << ", one CPU";
  if (with_threads) text << ", " << how.threads << (how.threads == 1 ? " thread" : " threads");
  if (how.sleepers != 0) text << ", " << how.sleepers << " asleep";
  return text.str();
}

void report_missing_subjects() {
  for (const auto& [name, entry] : subjects()) {
    if (!entry.available()) {
      std::cerr << "Skipping " << name << ": " << entry.why_missing << ".\n";
    }
  }
}

}  // namespace bench
