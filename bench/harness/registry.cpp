#include "harness/registry.hpp"

#include <iostream>
#include <stdexcept>
#include <utility>

#include "workloads/all.hpp"

namespace bench {
namespace {

std::map<std::string, subject>& registered() {
  static std::map<std::string, subject> by_name;
  return by_name;
}

template <class... Workloads>
std::vector<workload_info> describe(workload_list<Workloads...> /*all*/) {
  return {workload_info{Workloads::name, Workloads::keyed}...};
}

}  // namespace

void add_subject(subject added) {
  const std::string name = added.name;
  if (!registered().emplace(name, std::move(added)).second) {
    throw std::logic_error("two subjects are named " + name);
  }
}

const std::map<std::string, subject>& subjects() { return registered(); }

const std::vector<workload_info>& workloads() {
  static const std::vector<workload_info> all = describe(all_workloads{});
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
