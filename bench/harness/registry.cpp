#include "harness/registry.hpp"

#include <iostream>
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

void report_missing_subjects() {
  for (const auto& [name, entry] : subjects()) {
    if (!entry.available()) {
      std::cerr << "Skipping " << name << ": " << entry.why_missing << ".\n";
    }
  }
}

}  // namespace bench
